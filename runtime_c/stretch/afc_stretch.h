/* The time that a window detector's next verdict will cover.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_STRETCH_H
#define AFC_STRETCH_H

#include "afc_core.h"

typedef struct {
    /* Where the last verdict ended, or else where the series began. */
    afc_time start;
    /* The time of the last interval event. */
    afc_time latest;
} afc_stretch;

/* Begin a series with the interval that ends here. Rounding must not date its first beat before
 * the break that it follows. */
static inline void afc_stretch_begin(afc_stretch *stretch, afc_time time, int32_t rr_ms) {
    const uint32_t interval = afc_to_samples((uint32_t)rr_ms);

    stretch->start = interval < time - stretch->latest ? time - interval : stretch->latest;
}

/* The samples from the start to `end`, where the next stretch then starts. */
static inline int32_t afc_stretch_close(afc_stretch *stretch, afc_time end) {
    const uint32_t span = end - stretch->start;

    stretch->start = end;
    return (int32_t)span;
}

#endif
