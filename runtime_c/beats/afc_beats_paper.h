/* The eight features of Akopyan (2024).
 * SPDX-License-Identifier: MIT */
#ifndef AFC_BEATS_PAPER_H
#define AFC_BEATS_PAPER_H

#include "afc_beats_classifier.h"
#include "afc_history.h"

/* An R wave is cut off this far on each side of the beat. */
#define AFC_BEATS_AFTER_MS 160
#define AFC_BEATS_REACH AFC_HISTORY_TICKS(AFC_BEATS_AFTER_MS)
#define AFC_BEATS_SPREAD_INTERVALS 5

typedef struct {
    /* The newest beat's R wave against the isoline, in microvolts, and zeros around it. */
    int16_t wave[2 * AFC_BEATS_REACH + 1];
    /* Intervals in milliseconds, the newest first; 0 where unknown. */
    int16_t rr_ms[AFC_BEATS_SPREAD_INTERVALS + 1];
    /* Of the beat that waits for its class and the one after it, by turns. */
    afc_beats_feature features[2][AFC_BEATS_FEATURES];
    uint8_t newest;
} afc_beats_context;

#endif
