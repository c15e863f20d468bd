/* What the drivers of all front ends share: keeping a loose electrode out of the analysis.
 * Its input drifts to the rail before the chip says that it is off, and that edge can pass for a
 * beat. So samples are held back long enough to be disowned.
 * SPDX-License-Identifier: MIT */
#include "afc_front_end.h"

#define GUARD AFC_FRONT_END_GUARD_SAMPLES

static void release_oldest(afc_front_end *self, afc_state *state) {
    int32_t *microvolts = self->held[self->oldest];

    for (uint32_t lead = 0; lead < AFC_LEADS; lead++) {
        if (self->disowned[lead] != 0) {
            self->disowned[lead]--;
            microvolts[lead] = AFC_NOT_MEASURED;
        }
    }
    self->oldest = self->oldest + 1 == GUARD ? 0 : self->oldest + 1;
    self->held_count--;
    if (microvolts[0] == AFC_NOT_MEASURED) {
        afc_push_gap(state, 1, AFC_QUALITY_LEAD_OFF);
    } else {
        afc_push_sample(state, microvolts);
    }
}

void afc_front_end_push(afc_front_end *self, afc_state *state,
                        const int32_t microvolts[AFC_LEADS]) {
    const uint32_t end = self->oldest + self->held_count;
    int32_t *newest = self->held[end < GUARD ? end : end - GUARD];

    for (uint32_t lead = 0; lead < AFC_LEADS; lead++) {
        if (microvolts[lead] == AFC_NOT_MEASURED) {
            self->disowned[lead] = self->held_count + 1 + GUARD;
        }
    }
    if (self->held_count == GUARD) {
        release_oldest(self, state);
    }
    for (uint32_t lead = 0; lead < AFC_LEADS; lead++) {
        newest[lead] = microvolts[lead];
    }
    self->held_count++;
}

void afc_front_end_push_gap(afc_front_end *self, afc_state *state, uint32_t samples) {
    while (self->held_count != 0) {
        release_oldest(self, state);
        afc_process(state);
    }
    afc_push_gap(state, samples, AFC_QUALITY_GAP);
}
