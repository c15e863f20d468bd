/* How much a candidate's waveform looks like a beat: any beat, and this patient's recent ones.
 * SPDX-License-Identifier: MIT */
#include "afc_qrs_parts.h"

/* The slopes are scaled to this sum of sizes. */
#define SIZE 448
/* A beat closer than this to a template is of its kind. */
#define SAME_KIND 230
/* The inputs after the slopes: the coarse slopes of each flank, then measures. */
#define FLANK 4
#define MEASURES (AFC_QRS_SHAPE_INPUTS - AFC_QRS_SLOPES - 2 * FLANK)

/* The template nearest to these slopes, and each one's distance. */
static uint32_t nearest(const afc_qrs_state *self, const int8_t *slopes, int32_t *distances) {
    uint32_t best = 0, k, i;

    for (k = 0; k < AFC_QRS_TEMPLATES; k++) {
        int32_t distance = 0;
        for (i = 0; i < AFC_QRS_SLOPES; i++) {
            distance += afc_qrs_abs(slopes[i] - self->templates[k].slopes[i]);
        }
        distances[k] = distance;
        if (distance < distances[best]) {
            best = k;
        }
    }
    return best;
}

/* The slopes across the complex, centred between ticks, and then along its flanks. */
static void take_slopes(const afc_qrs_state *self, uint32_t tick, int32_t *slopes) {
    const int32_t bend = afc_qrs_bend(self, tick, 3);
    const int32_t offset =
        16 + afc_qrs_vertex(afc_qrs_bend(self, tick - 1, 3), bend, afc_qrs_bend(self, tick + 1, 3));
    const int32_t share = offset % 16;
    uint32_t at = tick - AFC_QRS_SLOPES / 2 - 1 + (uint32_t)offset / 16, i;
    int32_t value = afc_qrs_at(self, ++at), slope = value - afc_qrs_at(self, at - 1);
    int32_t size = 16, scale_q16;

    for (i = 0; i < AFC_QRS_SLOPES; i++) {
        const int32_t next = afc_qrs_at(self, ++at) - value;
        slopes[i] = 16 * slope + share * (next - slope);
        size += afc_qrs_abs(slopes[i]);
        value += next;
        slope = next;
    }
    for (i = 0; i < 2 * FLANK; i++) {
        at = i < FLANK ? tick - 24 + 4 * i : tick - 8 + 4 * i;
        /* Bounded by size, so that scaling cannot overflow. */
        slopes[AFC_QRS_SLOPES + i] =
            afc_qrs_clamp(4 * (afc_qrs_at(self, at + 4) - afc_qrs_at(self, at)), -size, size);
    }
    scale_q16 = (bend < 0 ? -SIZE : SIZE) * 65536 / size;
    for (i = 0; i < AFC_QRS_SLOPES + 2 * FLANK; i++) {
        slopes[i] = slopes[i] * scale_q16 / 65536;
    }
}

void afc_qrs_score(afc_state *state, afc_qrs_candidate *candidate) {
    afc_qrs_state *self = &state->qrs;
    const int32_t height = candidate->height;
    const int32_t level = self->rhythm.level_q4 / 16;
    const afc_qrs_template *like, *usual = self->templates;
    int32_t values[AFC_QRS_SHAPE_INPUTS], distances[AFC_QRS_TEMPLATES];
    int32_t *const measures = values + AFC_QRS_SHAPE_INPUTS - MEASURES;
    int8_t inputs[AFC_QRS_SHAPE_INPUTS];
    uint32_t k;

    take_slopes(self, candidate->tick, values);
    afc_qrs_narrow(values, inputs, AFC_QRS_SHAPE_INPUTS - MEASURES);
    memcpy(candidate->slopes, inputs, AFC_QRS_SLOPES);
    like = &self->templates[nearest(self, inputs, distances)];
    for (k = 1; k < AFC_QRS_TEMPLATES; k++) {
        if (self->templates[k].weight > usual->weight) {
            usual = &self->templates[k];
        }
    }
    measures[0] = level != 0 ? 2 * (height - level) : 0;
    measures[1] = 2 * (height - self->filter.envelope) + 32;
    measures[2] = 2 * (height - afc_qrs_activity(self, self->filter.tick, 16)) - 96;
    measures[3] = distances[like - self->templates] / 3 - 64;
    measures[4] = like->weight / 2 - 32;
    measures[5] = like->weight != 0 ? 3 * afc_qrs_abs(height - like->height) - 32 : 0;
    measures[6] = distances[usual - self->templates] / 4 - 64;
    measures[7] = usual->weight / 2 - 64;
    afc_qrs_narrow(measures, inputs + AFC_QRS_SHAPE_INPUTS - MEASURES, MEASURES);

    afc_qrs_hidden(inputs, AFC_QRS_SHAPE_INPUTS, afc_qrs_shape_weights, afc_qrs_shape_biases,
                   values);
    candidate->score = (int8_t)afc_qrs_output(values, afc_qrs_shape_outputs[0]);
#ifdef AFC_HAS_EVENT_QRS_SHAPE
    {
        afc_qrs_shape_data trace;
        memcpy(&trace, inputs, sizeof inputs);
        trace.score = candidate->score;
        afc_emit_qrs_shape(state, afc_qrs_time(self, candidate->tick, 0), &trace);
    }
#endif
}

void afc_qrs_learn(afc_qrs_state *self, const afc_qrs_candidate *beat) {
    int32_t distances[AFC_QRS_TEMPLATES];
    const uint32_t best = nearest(self, beat->slopes, distances);
    afc_qrs_template *kind = self->templates;
    uint32_t i;

    for (i = 0; i < AFC_QRS_TEMPLATES; i++) {
        afc_qrs_template *other = &self->templates[i];
        other->weight = (uint8_t)(other->weight - other->weight / 16);
        if (other->weight < kind->weight) {
            kind = other;
        }
    }
    if (distances[best] < SAME_KIND) {
        /* A young template follows faster. */
        const int32_t share = self->templates[best].weight < 48 ? 3 : 6;
        kind = &self->templates[best];
        for (i = 0; i < AFC_QRS_SLOPES; i++) {
            kind->slopes[i] =
                (int8_t)(kind->slopes[i] + (beat->slopes[i] - kind->slopes[i]) / share);
        }
        kind->height = (uint8_t)(kind->height + (beat->height - kind->height) / 3);
        kind->weight = (uint8_t)(kind->weight + 15);
    } else {
        memcpy(kind->slopes, beat->slopes, AFC_QRS_SLOPES);
        kind->height = beat->height;
        kind->weight = 15;
    }
}
