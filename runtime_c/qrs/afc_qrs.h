/* R peaks by an adaptive threshold on the signal's slope.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_QRS_H
#define AFC_QRS_H

#include "afc_core.h"
#include "afc_qrs_config.h"

typedef struct {
    /* The last 40 ms of the rhythm lead, in microvolts. */
    int32_t recent[2 * AFC_QRS_LAG];
    uint32_t next;
    /* Samples since the start or the last gap, until recent is full. */
    uint32_t seen;
    /* The running height of the beats' peaks, and the peak that is being followed. */
    int32_t level;
    int32_t peak;
    afc_time peak_time;
    afc_time last_beat;
    bool has_beat;
} afc_qrs_state;

#endif
