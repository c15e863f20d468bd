/* Whether a candidate is a beat, given the beats before it and the candidates after it.
 * SPDX-License-Identifier: MIT */
#include "afc_qrs_parts.h"

/* The candidates that follow fall in three zones: rivals, a T wave's place, and the rest. */
#define ZONES 3
#define RIVAL_TICKS AFC_QRS_TICKS(190)
#define NEAR_TICKS AFC_QRS_TICKS(360)
/* The score of a candidate that is not there. */
#define NO_SCORE (-80)
/* A candidate this unlike a beat, and this far below the beats, needs no second look. */
#define HOPELESS_SCORE (-48)
#define HOPELESS_HEIGHT (3 * AFC_QRS_OCTAVE / 2)
#define LONGEST_TICKS AFC_QRS_TICKS(3000)
#define USUAL_TICKS AFC_QRS_TICKS(800)

/* How far an interval is from the expected one, in 1/96 of that. */
static int32_t deviation(int32_t interval, int32_t expected) {
    return afc_qrs_abs(interval - expected) * 96 / expected;
}

static int32_t expected_interval(int32_t known) {
    return known != 0 ? known : USUAL_TICKS;
}

/* The inputs that describe the candidates after this one. */
static void look_ahead(const afc_qrs_state *self, const afc_qrs_candidate *candidate, int32_t since,
                       int32_t *values) {
    const int32_t mean = expected_interval(self->rhythm.mean_q4 / 16);
    int32_t rival = NO_SCORE, follower = NO_SCORE, tallest = -64, next = 96;
    uint32_t zone;
    uint8_t i;

    for (zone = 0; zone < ZONES; zone++) {
        values[2 * zone] = NO_SCORE;
        values[2 * zone + 1] = -64;
    }
    for (i = self->decided; i != self->scored; i++) {
        const afc_qrs_candidate *other = &self->queue[i % AFC_QRS_QUEUE];
        const int32_t after = (int32_t)(other->tick - candidate->tick);
        const int32_t taller = 2 * (other->height - candidate->height);
        /* How well it would continue the rhythm in place of this candidate, and after it. */
        const int32_t instead = other->score - deviation(since + after, mean);
        const int32_t off_beat = deviation(after, mean);

        zone = after < RIVAL_TICKS ? 0 : after < NEAR_TICKS ? 1 : 2;
        if (other->score > values[2 * zone]) {
            values[2 * zone] = other->score;
            values[2 * zone + 1] = taller;
            if (zone == 2) {
                next = off_beat;
            }
        }
        rival = instead > rival ? instead : rival;
        follower = other->score - off_beat > follower ? other->score - off_beat : follower;
        tallest = taller > tallest ? taller : tallest;
    }
    values[2 * ZONES] = rival;
    values[2 * ZONES + 1] = follower;
    values[2 * ZONES + 2] = tallest;
    values[2 * ZONES + 3] = next - 32;
}

/* The inputs that describe the candidate and the beats before it. */
static void look_back(const afc_qrs_state *self, const afc_qrs_candidate *candidate, int32_t since,
                      int32_t *values) {
    const afc_qrs_rhythm *rhythm = &self->rhythm;
    const int32_t height = candidate->height;
    const int32_t mean = expected_interval(rhythm->mean_q4 / 16);
    const int32_t log_since = afc_qrs_log(since);
    const bool known = rhythm->level_q4 != 0;

    values[0] = candidate->score;
    values[1] = known ? 2 * (height - rhythm->level_q4 / 16) : 0;
    values[2] = known ? 2 * (height - rhythm->height) : 0;
    values[3] = 2 * (height - afc_qrs_activity(self, candidate->tick, 11)) - 96;
    values[4] = 2 * (height - afc_qrs_activity(self, self->filter.tick - 40, 13)) - 96;
    /* Above half a millivolt, size is no evidence. */
    values[5] = 2 * afc_qrs_clamp(height - 9 * AFC_QRS_OCTAVE, -64, 0);
    values[6] = 3 * (log_since - 96);
    values[7] = 3 * (log_since - afc_qrs_log(mean));
    values[8] = deviation(since, mean) - 32;
    values[9] = deviation(since, expected_interval(rhythm->intervals[0])) - 32;
    values[10] = deviation(since, expected_interval(rhythm->intervals[1])) - 32;
    values[11] = rhythm->intervals[1] != 0 ? rhythm->irregularity_q4 / 8 - 32 : 96;
    values[12] = known ? rhythm->score : NO_SCORE;
    values[13] = rhythm->doubt_q4 / 4 - 16;
}

static void accept(afc_qrs_rhythm *rhythm, const afc_qrs_candidate *beat, int32_t since) {
    if (rhythm->level_q4 == 0) {
        rhythm->level_q4 = 16 * beat->height;
    } else {
        if (rhythm->mean_q4 == 0) {
            rhythm->mean_q4 = 16 * since;
        }
        rhythm->irregularity_q4 +=
            2 * afc_qrs_clamp(deviation(since, rhythm->mean_q4 / 16), 0, 64) -
            rhythm->irregularity_q4 / 8;
        rhythm->mean_q4 += (16 * since - rhythm->mean_q4) / (rhythm->intervals[1] != 0 ? 8 : 2);
        rhythm->intervals[1] = rhythm->intervals[0];
        rhythm->intervals[0] = since;
        rhythm->level_q4 += 2 * beat->height - rhythm->level_q4 / 8;
    }
    rhythm->tick = beat->tick;
    rhythm->height = beat->height;
    rhythm->score = beat->score;
}

void afc_qrs_decide(afc_state *state) {
    afc_qrs_state *self = &state->qrs;
    afc_qrs_rhythm *rhythm = &self->rhythm;
    const afc_qrs_candidate *candidate = &self->queue[self->decided++ % AFC_QRS_QUEUE];
    /* The rhythm is forgotten after a long silence, so this difference is small. */
    const int32_t since =
        rhythm->level_q4 != 0
            ? afc_qrs_clamp((int32_t)(candidate->tick - rhythm->tick), 0, LONGEST_TICKS)
            : USUAL_TICKS;
    int32_t values[AFC_QRS_RHYTHM_INPUTS], score, noise;
    int8_t inputs[AFC_QRS_RHYTHM_INPUTS];

    if (since < AFC_QRS_REFRACTORY ||
        (candidate->score < HOPELESS_SCORE &&
         candidate->height + HOPELESS_HEIGHT < rhythm->level_q4 / 16)) {
        return;
    }
    look_back(self, candidate, since, values);
    look_ahead(self, candidate, since, values + 14);
    afc_qrs_narrow(values, inputs, AFC_QRS_RHYTHM_INPUTS);
    afc_qrs_hidden(inputs, AFC_QRS_RHYTHM_INPUTS, afc_qrs_rhythm_weights, afc_qrs_rhythm_biases,
                   values);
    score = afc_qrs_output(values, afc_qrs_rhythm_outputs[0]);
    noise = afc_qrs_output(values, afc_qrs_rhythm_outputs[1]);
#ifdef AFC_HAS_EVENT_QRS_RHYTHM
    {
        afc_qrs_rhythm_data trace;
        memcpy(&trace, inputs, sizeof inputs);
        trace.score = score;
        trace.noise = noise;
        afc_emit_qrs_rhythm(state, afc_qrs_time(self, candidate->tick, 0), &trace);
    }
#endif
    rhythm->doubt_q4 +=
        2 * afc_qrs_clamp(32 - afc_qrs_abs(candidate->score), 0, 32) - (rhythm->doubt_q4 + 7) / 8;
    afc_qrs_report_noise(state, candidate->tick, noise);
    if (score >= 0) {
        accept(rhythm, candidate, since);
        afc_qrs_learn(self, candidate);
        afc_qrs_report_beat(state, candidate->tick);
    }
}
