/* Approximate entropy of a window of intervals, for every run length at once.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_ENTROPY_H
#define AFC_ENTROPY_H

#include <stdint.h>

#include "afc_apen_config.h"

/* ApEn(m) for m up to 6 compares runs of up to 7 intervals. */
#define AFC_ENTROPY_ORDERS 7
/* ApEn(1..4), the same corrected, and ApEn(0) less the least corrected value. */
#define AFC_ENTROPY_FEATURES 9

/* A set of places in the window has a bit for each. */
#define AFC_ENTROPY_WORDS ((AFC_APEN_WINDOW + 31) / 32)
/* The set of the least intervals is kept for every multiple of this many. A smaller value spends
 * scratch memory to save time. */
#define AFC_ENTROPY_STRIDE 8

typedef struct {
    /* The caller puts the window here, oldest first. */
    uint16_t rr_ms[AFC_APEN_WINDOW];
    /* Each interval in the upper half and the position of its bit in the lower, ascending. */
    uint32_t sorted[AFC_APEN_WINDOW];
    uint32_t least[AFC_APEN_WINDOW / AFC_ENTROPY_STRIDE + 1][AFC_ENTROPY_WORDS];
    /* For each length, the places where a run ends that matches the run ending at the present. */
    uint32_t matching[AFC_ENTROPY_ORDERS][AFC_ENTROPY_WORDS];
} afc_entropy_work;

/* The features of work->rr_ms in nats, Q20. Two intervals match if they differ by no more than
 * tolerance_ms, which must be under 65536. */
void afc_entropy_features(afc_entropy_work *work, uint32_t tolerance_ms,
                          int32_t features_q20[AFC_ENTROPY_FEATURES]);

#endif
