/* What the drivers of all front ends share: keeping a loose electrode out of the analysis.
 * SPDX-License-Identifier: MIT */
#include "afc_front_end.h"

void afc_front_end_push(afc_front_end *self, afc_state *state,
                        const int32_t microvolts[AFC_LEADS]) {
    int32_t settled[AFC_LEADS];

    for (uint32_t lead = 0; lead < AFC_LEADS; lead++) {
        settled[lead] = microvolts[lead];
        if (microvolts[lead] == AFC_NOT_MEASURED) {
            self->settling[lead] = AFC_FRONT_END_SETTLE_SAMPLES;
        } else if (self->settling[lead] != 0) {
            self->settling[lead]--;
            settled[lead] = AFC_NOT_MEASURED;
        }
    }
    if (settled[0] == AFC_NOT_MEASURED) {
        afc_push_gap(state, 1, AFC_QUALITY_LEAD_OFF);
    } else {
        afc_push_sample(state, settled);
    }
}
