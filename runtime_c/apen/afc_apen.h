/* AF by approximate entropy: a linear discriminant on nine features of a window of RR intervals.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_APEN_H
#define AFC_APEN_H

#include "afc_entropy.h"
#include "afc_stretch.h"

typedef struct {
    afc_stretch stretch;
    /* Where the next verdict will end, once that beat has passed. */
    afc_time next_end;
    /* Intervals still to come before the next verdict; 0 at the start of a series. */
    uint16_t awaited;
    uint16_t oldest;
    /* Whether this series has filled the ring. */
    bool full;
    uint16_t rr_ms[AFC_APEN_WINDOW];
} afc_apen_state;

typedef afc_entropy_work afc_apen_scratch;

#endif
