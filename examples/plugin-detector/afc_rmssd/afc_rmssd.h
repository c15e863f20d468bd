/* AF by the RMS of successive RR differences.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_RMSSD_H
#define AFC_RMSSD_H

#include "afc_core.h"
#include "afc_rmssd_config.h"

typedef struct {
    /* The beat before the window's first interval. */
    afc_time start;
    uint32_t count;
    int32_t last_ms;
    uint32_t sum_ms;
    /* A usable interval is at most 4000 ms, so 128 squared differences fit. */
    uint32_t squares;
} afc_rmssd_state;

#endif
