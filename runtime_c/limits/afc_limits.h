/* The durations that follow from a beat's wave limits, for any stage that reports those.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_LIMITS_H
#define AFC_LIMITS_H

#include "afc_stages.h"

static inline int32_t afc_limits_between_ms(int32_t from, int32_t to) {
    return from == AFC_NOT_MEASURED || to == AFC_NOT_MEASURED
               ? AFC_NOT_MEASURED
               : (int32_t)afc_to_ms((uint32_t)(to - from));
}

/* Fill in the durations. The limits that are measured must be in order. */
static inline void afc_limits_derive(afc_waves_data *waves) {
    waves->st_segment_ms = afc_limits_between_ms(waves->qrs_end, waves->t_onset);
    waves->st_interval_ms = afc_limits_between_ms(waves->qrs_end, waves->t_end);
    waves->qt_ms = afc_limits_between_ms(waves->qrs_onset, waves->t_end);
    waves->st_ratio_percent =
        waves->st_segment_ms == AFC_NOT_MEASURED || waves->st_interval_ms <= 0
            ? AFC_NOT_MEASURED
            : (100 * waves->st_segment_ms + waves->st_interval_ms / 2) / waves->st_interval_ms;
}

#endif
