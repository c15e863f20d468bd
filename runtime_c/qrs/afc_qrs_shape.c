/* How much a candidate's waveform looks like a beat: any beat, and this patient's recent ones.
 * SPDX-License-Identifier: MIT */
#include "afc_qrs_parts.h"

/* An outline is scaled to this sum of sizes. */
#define SIZE 448
/* A beat whose squared distance from a template is less than this is of its kind. */
#define SAME_KIND 7000
/* The weight of a template that has matched several beats lately. */
#define ESTABLISHED 48
/* The inputs after the outline: a few coarse slopes on each side of it, then measures. */
#define FLANK 3u
#define FLANK_TICKS 6u
#define WAVEFORM (AFC_QRS_OUTLINE + 2 * FLANK)

/* The squared distance from each template. Returns the nearest. */
static uint32_t compare(const afc_qrs_state *self, const int8_t *outline, int32_t *distances) {
    int32_t a = 0, b = 0, c = 0;
    uint32_t i;

    for (i = 0; i < AFC_QRS_OUTLINE; i++) {
        const int32_t from_a = outline[i] - self->templates[0].outline[i];
        const int32_t from_b = outline[i] - self->templates[1].outline[i];
        const int32_t from_c = outline[i] - self->templates[2].outline[i];
        a += from_a * from_a;
        b += from_b * from_b;
        c += from_c * from_c;
    }
    distances[0] = a;
    distances[1] = b;
    distances[2] = c;
    return a <= b && a <= c ? 0 : b <= c ? 1 : 2;
}

/* The outline is each slope less three quarters of the one before. That whitens the noise of
 * motion, so that distance from a template acts as a matched filter. */
static void take_waveform(const afc_qrs_state *self, uint32_t tick, int8_t *inputs,
                          int32_t *values) {
    int32_t bends[3], value = 0, slope = 0, size = 16, share, scale_q20, earlier = 0;
    uint32_t at, i;

    for (i = 0; i < 3; i++) {
        bends[i] = afc_qrs_bend(self, tick + i - 1, AFC_QRS_BEND_TICKS);
    }
    /* Centre it between ticks, on the peak of the bend. */
    share = 16 + afc_qrs_vertex(bends[0], bends[1], bends[2]);
    at = tick - AFC_QRS_OUTLINE / 2 - 2 + (uint32_t)share / 16;
    share %= 16;
    /* The first three rounds only fill the differences. */
    for (i = 0; i < AFC_QRS_OUTLINE + 3; i++) {
        const int32_t next = afc_qrs_at(self, at + i) - value;
        const int32_t white = 4 * next - 3 * slope;
        if (i >= 3) {
            values[i - 3] = 16 * earlier + share * (white - earlier);
            size += afc_qrs_abs(values[i - 3]);
        }
        value += next;
        slope = next;
        earlier = white;
    }
    for (i = 0; i < 2 * FLANK; i++) {
        at = tick + FLANK_TICKS * i -
             (i < FLANK ? FLANK_TICKS * FLANK + 7 : FLANK_TICKS * FLANK - 7);
        /* Bounded by size, so that scaling cannot overflow. */
        values[AFC_QRS_OUTLINE + i] = afc_qrs_clamp(
            6 * (afc_qrs_at(self, at + FLANK_TICKS) - afc_qrs_at(self, at)), -size, size);
    }
    scale_q20 = (bends[1] < 0 ? -SIZE : SIZE) * (1 << 20) / size;
    for (i = 0; i < WAVEFORM; i++) {
        inputs[i] = (int8_t)AFC_QRS_SATURATE(values[i] * scale_q20 >> 20, 8);
    }
}

/* How unlike a template a candidate is, in outline and in height. */
static int32_t unlikeness(const afc_qrs_template *kind, int32_t distance, int32_t height) {
    return afc_qrs_log(distance + 256) + 3 * afc_qrs_abs(height - kind->height) / 2 - 216;
}

void afc_qrs_score(afc_state *state, afc_qrs_candidate *candidate) {
    afc_qrs_state *self = &state->qrs;
    const int32_t height = candidate->height;
    const int32_t level = afc_qrs_whole(self->rhythm.level_q4);
    const int32_t sway = afc_qrs_whole(self->filter.sway_q4);
    int32_t values[WAVEFORM], distances[AFC_QRS_TEMPLATES];
    int8_t inputs[AFC_QRS_SHAPE_INPUTS];
    uint32_t like;

    take_waveform(self, candidate->tick, inputs, values);
    memcpy(candidate->outline, inputs, AFC_QRS_OUTLINE);
    like = compare(self, inputs, distances);
    values[0] = level != 0 ? 2 * (height - level) : 0;
    values[1] = 2 * (height - self->filter.envelope) + 32;
    values[2] = 2 * (height - afc_qrs_activity(self, self->filter.tick, 16)) - 96;
    values[3] = 2 * (height - sway) - 32;
    values[4] = 2 * (sway - afc_qrs_whole(self->filter.calm_q4)) - 24;
    values[5] = self->report.noise - 16;
    values[6] = unlikeness(&self->templates[like], distances[like], height);
    values[7] = self->templates[like].weight / 2 - 48;
    values[8] = unlikeness(&self->templates[self->usual], distances[self->usual], height);
    values[9] = afc_qrs_abs(values[0]) - 32;
    afc_qrs_narrow(values, inputs + WAVEFORM, AFC_QRS_SHAPE_INPUTS - WAVEFORM);
    candidate->strangeness = inputs[WAVEFORM + 8];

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

void afc_qrs_learn(afc_qrs_state *self, const afc_qrs_candidate *beat, bool quiet) {
    int32_t distances[AFC_QRS_TEMPLATES], share;
    uint32_t like = compare(self, beat->outline, distances), i;
    const int32_t distance = distances[like];
    afc_qrs_template *kind = &self->templates[like];

    /* In noise nothing new is learned, or the noise would come to recognise itself. */
    if (!quiet && self->templates[self->usual].weight >= ESTABLISHED &&
        (distance >= SAME_KIND / 2 || kind->weight < ESTABLISHED)) {
        return;
    }
    for (i = 0; i < AFC_QRS_TEMPLATES; i++) {
        afc_qrs_template *other = &self->templates[i];
        other->weight = (uint8_t)(other->weight - other->weight / 32);
        if (distance >= SAME_KIND && other->weight <= kind->weight) {
            kind = other;
            like = i;
        }
    }
    if (distance >= SAME_KIND) {
        kind->weight = 0;
    }
    share = kind->weight == 0 ? 1 : kind->weight < ESTABLISHED ? 3 : 6;
    for (i = 0; i < AFC_QRS_OUTLINE; i++) {
        kind->outline[i] =
            (int8_t)(kind->outline[i] + (beat->outline[i] - kind->outline[i]) / share);
    }
    kind->height = (uint8_t)(kind->height + (beat->height - kind->height) / share);
    kind->weight = (uint8_t)(kind->weight + 16 - kind->weight / 24);
    if (kind->weight > self->templates[self->usual].weight) {
        self->usual = (uint8_t)like;
    }
}
