/* AF by compression distance: a window of RR intervals takes the class of the prototypes that it
 * compresses best with.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_NCD_H
#define AFC_NCD_H

#include "afc_deflate.h"
#include "afc_ncd_config.h"
#include "afc_stretch.h"

typedef struct {
    afc_stretch stretch;
    /* Intervals in this series; it stops counting once they fill a window. */
    uint8_t seen;
    /* Symbols since the last verdict, which is also the place of the oldest. */
    uint8_t fresh;
    /* The last intervals, oldest first. */
    uint16_t rr_ms[AFC_NCD_TAPS];
    uint8_t symbols[AFC_NCD_WINDOW];
} afc_ncd_state;

typedef struct {
    afc_deflate_work deflate;
    /* The window, then one prototype. */
    uint8_t text[2 * AFC_NCD_WINDOW];
    /* The least distances to one class so far, ascending, Q16. */
    int32_t nearest_q16[AFC_NCD_MAJORITY];
} afc_ncd_scratch;

#endif
