/* SPDX-License-Identifier: MIT */
#include "afc_stages.h"

#define LIMIT_UV 4000000

static void decide(afc_state *state) {
    afc_qrs_state *self = &state->qrs;

    if (self->peak > AFC_QRS_FLOOR_UV && self->peak > self->level * 2 / 5) {
        afc_beat_data beat = {0, 0};
        if (self->has_beat) {
            beat.rr_ms = (int32_t)afc_to_ms(self->peak_time - self->last_beat);
            beat.heart_rate_bpm = 60000 / beat.rr_ms;
        }
        self->level += (self->peak - self->level) / (self->has_beat ? 8 : 1);
        self->last_beat = self->peak_time;
        self->has_beat = true;
        afc_emit_beat(state, self->peak_time, &beat);
    } else {
        self->level -= self->level / 32;
    }
    self->peak = 0;
}

void afc_qrs_sample(afc_state *state, const int32_t *microvolts) {
    afc_qrs_state *self = &state->qrs;
    const int32_t x = *microvolts > LIMIT_UV    ? LIMIT_UV
                      : *microvolts < -LIMIT_UV ? -LIMIT_UV
                                                : *microvolts;
    const int32_t bend = 2 * self->recent[(self->next + AFC_QRS_LAG) % (2 * AFC_QRS_LAG)] -
                         self->recent[self->next] - x;

    self->recent[self->next] = x;
    self->next = (self->next + 1) % (2 * AFC_QRS_LAG);
    if (self->seen < 2 * AFC_QRS_LAG) {
        self->seen++;
        afc_core_set_quality(state, state->core.now, AFC_QUALITY_GOOD);
    } else if (bend > self->peak || -bend > self->peak) {
        self->peak = bend < 0 ? -bend : bend;
        self->peak_time = state->core.now - AFC_QRS_LAG;
    } else if (state->core.now - self->peak_time == (uint32_t)AFC_SAMPLES(220)) {
        decide(state);
    }
}

void afc_qrs_gap(afc_state *state) {
    decide(state);
    memset(&state->qrs, 0, sizeof state->qrs);
}
