/* SPDX-License-Identifier: MIT */
#include "afc_stages.h"

#define SHORTEST_BIGEMINY 3

static void extend(afc_beats_chain *chain, afc_time time, int32_t label) {
    if (chain->beats == 0) {
        chain->first = time;
        chain->label = (uint8_t)label;
    }
    chain->last = time;
    chain->beats++;
}

static void end(afc_state *state, afc_beats_chain *chain, int32_t pattern, int32_t fewest) {
    const afc_ectopy_data data = {pattern, chain->label, chain->beats,
                                  (int32_t)(chain->last - chain->first)};

    chain->beats = 0;
    if (data.beats >= fewest) {
        afc_emit_ectopy(state, chain->first, &data);
    }
}

void afc_beats_patterns_add(afc_state *state, afc_time time, int32_t label) {
    afc_beats_patterns *self = &state->beats.patterns;
    const bool normal = label == AFC_LABEL_N;
    const bool ectopic = label == AFC_LABEL_S || label == AFC_LABEL_V;
    const bool in_turn =
        normal ? !self->after_normal : self->after_normal && label == self->turns.label;

    if (self->row.beats != 0 && (label != self->row.label || self->row.beats == UINT16_MAX)) {
        end(state, &self->row, self->row.beats == 2 ? AFC_PATTERN_COUPLET : AFC_PATTERN_RUN, 2);
    }
    if (self->turns.beats != 0 && (!in_turn || self->turns.beats == UINT16_MAX)) {
        end(state, &self->turns, AFC_PATTERN_BIGEMINY, SHORTEST_BIGEMINY);
    }
    if (ectopic) {
        extend(&self->row, time, label);
        if (self->after_normal) {
            extend(&self->turns, time, label);
        }
    }
    self->after_normal = normal;
}
