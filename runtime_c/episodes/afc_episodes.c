/* SPDX-License-Identifier: MIT */
#include "afc_stages.h"

static void report(afc_state *state, afc_time time, bool active) {
    const afc_episode_data episode = {AFC_RHYTHM_AF, active};

    state->episodes.open = active;
    afc_emit_episode(state, time, &episode);
}

void afc_episodes_flush(afc_state *state) {
    if (state->episodes.open) {
        report(state, state->episodes.end, false);
    }
    state->episodes.judged = 0;
}

void afc_episodes_on_verdict(afc_state *state, afc_time time, const afc_verdict_data *data) {
    afc_episodes_state *self = &state->episodes;
    const afc_time start = time - (uint32_t)data->span;

    if (data->detector != AFC_FIRST_VERDICT_DETECTOR) {
        return;
    }
    if (!data->af || start - self->end > AFC_EPISODES_BRIDGE) {
        afc_episodes_flush(state);
    }
    if (!data->af) {
        return;
    }
    if (self->judged == 0) {
        self->start = start;
    }
    self->end = time;
    if (!self->open) {
        self->judged += (uint32_t)data->span;
        if (self->judged > AFC_EPISODES_SHORTEST) {
            report(state, self->start, true);
        }
    }
}
