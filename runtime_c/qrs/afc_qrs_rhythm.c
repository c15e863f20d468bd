/* Whether a candidate is a beat, given the beats before it and the candidates after it.
 * SPDX-License-Identifier: MIT */
#include "afc_qrs_parts.h"

/* A candidate that follows sooner than this is too near to be the next beat. */
#define RIVAL_TICKS AFC_QRS_TICKS(190)
#define LOOK_BACK_INPUTS 19
/* The score of a candidate that is not there. */
#define NO_SCORE (-80)
/* A candidate this unlike a beat, and this far below the beats, needs no second look. */
#define HOPELESS_SCORE (-48)
#define HOPELESS_HEIGHT (3 * AFC_QRS_OCTAVE / 2)
/* Nor does one of AFC_QRS_SURE_SCORE, unless recent ones have left more doubt than this. */
#define SURE_DOUBT_Q4 128
/* Below this noise score a beat is clean enough to start a template. */
#define QUIET_SCORE (-16)
/* A drift to the rail takes at most this long, and ends this far out. */
#define DRIFT_TICKS ((uint32_t)AFC_QRS_TICKS(400))
#define FAR_UV 2000
/* It moves the signal by this much within the half-width of a complex each way. */
#define DRIFT_UV 300
#define COMPLEX_TICKS ((uint32_t)AFC_QRS_TICKS(80))
#define LONGEST_TICKS AFC_QRS_TICKS(3000)
#define USUAL_TICKS AFC_QRS_TICKS(800)

static void raise_to(int32_t *most, int32_t value) {
    if (value > *most) {
        *most = value;
    }
}

static int32_t expected_interval(int32_t known) {
    return known != 0 ? known : USUAL_TICKS;
}

/* How far an interval is from the expected one, which is 0 if unknown, in 1/96 of that. */
AFC_COMPACT static int32_t deviation(int32_t interval, int32_t known) {
    const int32_t expected = expected_interval(known);

    return afc_abs(interval - expected) * 96 / expected;
}

/* Move a running mean so many 128ths of the way to a value. */
AFC_COMPACT static void follow(int32_t *mean_q4, int32_t value, int32_t share) {
    *mean_q4 += (16 * value - *mean_q4) * share / 128;
}

/* The inputs that describe the candidates after this one. */
AFC_COMPACT static void look_ahead(const afc_qrs_state *self, const afc_qrs_candidate *candidate,
                                   int32_t since, int32_t *values) {
    enum {
        CLOSE,
        LATER,
        RIVAL,
        FOLLOWER,
        TALLEST
    };
    const int32_t mean = afc_qrs_whole(self->rhythm.mean_q4);
    uint8_t i;

    values[CLOSE] = values[LATER] = values[RIVAL] = values[FOLLOWER] = NO_SCORE;
    values[TALLEST] = -64;
    for (i = self->decided; i != self->scored; i++) {
        const afc_qrs_candidate *other = &self->queue[i % AFC_QRS_QUEUE];
        const int32_t after = (int32_t)(other->tick - candidate->tick);

        raise_to(&values[after < RIVAL_TICKS ? CLOSE : LATER], other->score);
        /* How well it would continue the rhythm in place of this candidate, and after it. */
        raise_to(&values[RIVAL], other->score - deviation(since + after, mean));
        raise_to(&values[FOLLOWER], other->score - deviation(after, mean));
        raise_to(&values[TALLEST], 2 * (other->height - candidate->height));
    }
}

/* The inputs that describe the candidate and the beats before it. Factors and offsets only fit
 * each into a byte; the trained weights depend on them and on the order. */
static void look_back(const afc_qrs_state *self, const afc_qrs_candidate *candidate, int32_t since,
                      int32_t *values) {
    const afc_qrs_rhythm *rhythm = &self->rhythm;
    const int32_t height = candidate->height;
    const int32_t mean = expected_interval(afc_qrs_whole(rhythm->mean_q4));
    const int32_t log_since = afc_qrs_log(since);

    values[0] = candidate->score;
    values[2] = candidate->strangeness;
    values[3] = afc_qrs_prominence(self, height, candidate->tick, 11);
    values[4] = afc_qrs_prominence(self, height, self->filter.tick - 40, 13);
    /* Above half a millivolt, size is no evidence. */
    values[5] = 2 * afc_clamp(height - 9 * AFC_QRS_OCTAVE, -64, 0);
    values[6] = 3 * (log_since - 96);
    values[7] = 3 * (log_since - afc_qrs_log(mean));
    values[8] = 2 * (height - afc_qrs_whole(self->filter.sway_q4)) - 32;
    values[9] = deviation(since, rhythm->intervals[0]) - 32;
    values[10] = deviation(since, rhythm->intervals[1]) - 32;
    values[11] = rhythm->intervals[1] != 0 ? (rhythm->irregularity_q4 >> 3) - 32 : 96;
    values[13] = (rhythm->doubt_q4 >> 2) - 16;
    values[14] = (self->filter.sway_q4 - self->filter.calm_q4) / 8 - 16;
    values[15] = deviation(since, mean) - 32;
    /* On time, if the last beat was false or was squeezed between two others. */
    values[16] = deviation(since + rhythm->intervals[0], mean) - 32;
    values[18] = self->report.noise - 16;
    /* Against the beats so far, if there are any. */
    values[1] = values[17] = 0;
    values[12] = NO_SCORE;
    if (rhythm->level_q4 != 0) {
        values[1] = 2 * (height - afc_qrs_whole(rhythm->level_q4));
        values[12] = rhythm->score;
        values[17] = 2 * (height - rhythm->height);
    }
}

static void accept(afc_qrs_rhythm *rhythm, const afc_qrs_candidate *beat, int32_t since) {
    /* Doubtful beats teach little, so that noise does not draw the rhythm to its own. */
    const int32_t trust =
        afc_clamp(beat->score < rhythm->score ? beat->score : rhythm->score, 2, 20);

    if (rhythm->level_q4 == 0) {
        rhythm->level_q4 = 16 * beat->height;
    } else {
        if (rhythm->mean_q4 == 0) {
            rhythm->mean_q4 = 16 * since;
        }
        const int32_t off = deviation(since, afc_qrs_whole(rhythm->mean_q4));
        follow(&rhythm->irregularity_q4, off < 64 ? off : 64, trust);
        follow(&rhythm->mean_q4, since, rhythm->intervals[1] != 0 ? trust : 64);
        rhythm->intervals[1] = rhythm->intervals[0];
        rhythm->intervals[0] = since;
        follow(&rhythm->level_q4, beat->height, trust);
    }
    rhythm->tick = beat->tick;
    rhythm->score = beat->score;
    rhythm->height = beat->height;
}

/* The network's scores: for a beat, less the caution that noise calls for; and for noise. */
static int32_t judge(afc_qrs_state *self, const afc_qrs_candidate *candidate, int32_t since,
                     int32_t *noise) {
    int32_t values[AFC_QRS_RHYTHM_INPUTS], score;
    int8_t inputs[AFC_QRS_RHYTHM_INPUTS];
    const int8_t *outputs;

    look_back(self, candidate, since, values);
    /* Amplifier noise has a peak like a beat now and then. So a first beat that is under 0.3 mV,
     * and less than eight times the activity on one side, must look very much like one. */
    if (self->rhythm.level_q4 == 0 && values[0] < AFC_QRS_FIRST_SCORE &&
        (values[3] | values[4]) < 0 && values[5] < -24) {
        return -1;
    }
    look_ahead(self, candidate, since, values + LOOK_BACK_INPUTS);
    afc_qrs_narrow(values, inputs, AFC_QRS_RHYTHM_INPUTS);
    outputs = afc_qrs_hidden(inputs, AFC_QRS_RHYTHM_INPUTS, afc_qrs_rhythm_weights, values);
    score = afc_qrs_output(values, outputs, afc_qrs_rhythm_biases, 0);
    *noise = afc_qrs_output(values, outputs, afc_qrs_rhythm_biases, 1);
#ifdef AFC_HAS_EVENT_QRS_RHYTHM
    {
        afc_qrs_rhythm_data trace;
        memcpy(&trace, inputs, sizeof inputs);
        trace.score = score;
        trace.noise = *noise;
        afc_emit_qrs_rhythm(afc_qrs_owner(self), afc_qrs_time(self, candidate->tick, 0), &trace);
    }
#endif
    return score - AFC_QRS_CAUTION * self->report.noise / AFC_QRS_MOST_NOISE;
}

/* Whether the candidate at this tick is part of a drift to the rail: the signal does not come
 * back after it, and soon sticks or ends, at a limit or far from the baseline. */
static bool is_drift(const afc_qrs_state *self, uint32_t tick) {
    return self->filter.stuck >= AFC_QRS_DECIDE_AGE - DRIFT_TICKS &&
           afc_abs(afc_qrs_at(self, tick + COMPLEX_TICKS) -
                   afc_qrs_at(self, tick - COMPLEX_TICKS)) > DRIFT_UV &&
           (self->report.railed || afc_abs(afc_qrs_at(self, tick + DRIFT_TICKS)) > FAR_UV);
}

void afc_qrs_decide(afc_qrs_state *self, const afc_qrs_candidate *candidate) {
    afc_qrs_rhythm *rhythm = &self->rhythm;
    /* The rhythm is forgotten after a long silence, so this difference is small. */
    const int32_t since =
        rhythm->level_q4 != 0
            ? afc_clamp((int32_t)(candidate->tick - rhythm->tick), 0, LONGEST_TICKS)
            : USUAL_TICKS;
    int32_t score = candidate->score, noise = INT8_MIN;

    if (since < AFC_QRS_REFRACTORY || is_drift(self, candidate->tick) ||
        (score < HOPELESS_SCORE &&
         candidate->height + HOPELESS_HEIGHT < afc_qrs_whole(rhythm->level_q4))) {
        return;
    }
    if (score < AFC_QRS_SURE_SCORE || self->report.noise != 0 || rhythm->doubt_q4 > SURE_DOUBT_Q4) {
        score = judge(self, candidate, since, &noise);
        afc_qrs_report_noise(self, candidate->tick, noise);
    }
    rhythm->doubt_q4 +=
        2 * afc_clamp(32 - afc_abs(candidate->score), 0, 32) - ((rhythm->doubt_q4 + 7) >> 3);
    if (score >= 0) {
        accept(rhythm, candidate, since);
        afc_qrs_learn(self, candidate, noise < QUIET_SCORE && !self->report.noisy);
        afc_qrs_report_beat(self, candidate->tick);
    }
}
