/* Private: all that qrs does for each sample, for afc_push_sample to inline.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_QRS_SAMPLE_H
#define AFC_QRS_SAMPLE_H

#include "afc_stages.h"

#define AFC_QRS_TICK_PARTS (1u << AFC_QRS_TICK_BITS)

/* A step's ticks are gathered. */
void afc_qrs_gathered(afc_qrs_state *self);

/* A tick is the sum of the samples that it covers, the one at its edge being shared. */
static inline void afc_qrs_sample(afc_state *state, const int32_t *microvolts) {
    afc_qrs_filter *filter = &state->qrs.filter;
    const uint32_t value = (uint32_t)*microvolts;
    const uint32_t area = filter->area + value * AFC_QRS_SAMPLE_WIDTH;
    const uint32_t phase = filter->phase + AFC_QRS_SAMPLE_WIDTH;

    if (phase < AFC_QRS_TICK_PARTS) {
        filter->area = area;
        filter->phase = phase;
    } else {
        const uint32_t place = filter->gathered, over = phase - AFC_QRS_TICK_PARTS;

        filter->areas[place] = area - value * over;
        filter->area = value * over;
        filter->phase = over;
        filter->gathered = place + 1;
        if (place + 1 == AFC_QRS_STEP_TICKS) {
            afc_qrs_gathered(&state->qrs);
        }
    }
}

#endif
