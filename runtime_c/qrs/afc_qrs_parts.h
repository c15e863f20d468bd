/* Private: the calls between the parts of qrs. Right shifts of negative numbers are taken to be
 * arithmetic, and conversions to a signed type to wrap, as on every supported compiler.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_QRS_PARTS_H
#define AFC_QRS_PARTS_H

#include "afc_stages.h"

/* A constant duration in ticks. */
#define AFC_QRS_TICKS(ms) (((ms) * AFC_QRS_TICK_HZ + 500) / 1000)
/* A candidate is scored, and then decided, at the first step at which it is this old. */
#define AFC_QRS_SCORE_AGE 32u
#define AFC_QRS_DECIDE_AGE 152u
/* No two beats are closer. */
#define AFC_QRS_REFRACTORY AFC_QRS_TICKS(175)
#define AFC_QRS_OCTAVE 16

/* The signal is on a plateau once it has not changed for this many ticks. */
#define AFC_QRS_PLATEAU_TICKS 4u

static inline int32_t afc_qrs_abs(int32_t value) {
    return value < 0 ? -value : value;
}

static inline int32_t afc_qrs_clamp(int32_t value, int32_t low, int32_t high) {
    return value < low ? low : value > high ? high : value;
}

/* The whole part of a Q4 number that is not negative. */
static inline int32_t afc_qrs_whole(int32_t value_q4) {
    return value_q4 >> 4;
}

/* A value held to what a signed number of so many bits can be. */
#if defined(__ARM_FEATURE_SAT) && defined(__GNUC__)
#define AFC_QRS_SATURATE(value, bits) ((int32_t)__builtin_arm_ssat(value, bits))
#else
#define AFC_QRS_SATURATE(value, bits)                                                              \
    afc_qrs_clamp(value, -(1 << ((bits) - 1)), (1 << ((bits) - 1)) - 1)
#endif

/* Marks a function that runs a few times a second at most, to be compiled for size. */
#ifdef __GNUC__
#define AFC_QRS_SELDOM __attribute__((cold))
#else
#define AFC_QRS_SELDOM
#endif

static inline int32_t afc_qrs_at(const afc_qrs_state *self, uint32_t tick) {
    return self->ring[AFC_QRS_ECHO + tick % AFC_QRS_RING];
}

/* How far the signal at this tick stands out from its neighbours at a distance. */
static inline int32_t afc_qrs_bend(const afc_qrs_state *self, uint32_t tick, uint32_t distance) {
    return 2 * afc_qrs_at(self, tick) - afc_qrs_at(self, tick - distance) -
           afc_qrs_at(self, tick + distance);
}

/* The mean activity of the steps up to and including the one that holds this tick. */
static inline int32_t afc_qrs_activity(const afc_qrs_state *self, uint32_t tick, uint32_t steps) {
    const uint32_t last = tick / AFC_QRS_STEP_TICKS;
    const uint16_t total = (uint16_t)(self->activity[last % AFC_QRS_STEPS] -
                                      self->activity[(last - steps) % AFC_QRS_STEPS]);
    return (int32_t)(total / steps);
}

/* afc_qrs.c */

/* A step's ticks are gathered. It is not static, to keep it out of afc_qrs_sample's fast path. */
void afc_qrs_gathered(afc_state *state);

/* afc_qrs_step.c */

void afc_qrs_step(afc_state *state);

/* afc_qrs_math.c */

/* The logarithm, 16 to the octave, of a value from 1 to 2^26. */
int32_t afc_qrs_log(int32_t value);
/* Where a parabola through three evenly spaced values peaks, in 1/16 of their spacing. */
int32_t afc_qrs_vertex(int32_t before, int32_t middle, int32_t after);
/* Saturate each value to a byte. */
void afc_qrs_narrow(const int32_t *values, int8_t *bytes, uint32_t count);
/* A network's hidden layer, and one of its outputs as a score. */
void afc_qrs_hidden(const int8_t *inputs, uint32_t count, const int8_t *weights,
                    const int16_t *biases, int32_t *hidden);
int32_t afc_qrs_output(const int32_t *hidden, const int16_t *weights);

/* afc_qrs_shape.c */

AFC_QRS_SELDOM void afc_qrs_score(afc_state *state, afc_qrs_candidate *candidate);
/* Take a beat into the templates. */
AFC_QRS_SELDOM void afc_qrs_learn(afc_qrs_state *self, const afc_qrs_candidate *beat, bool quiet);

/* afc_qrs_rhythm.c */

/* Decide on the oldest candidate, and take it off the queue. */
AFC_QRS_SELDOM void afc_qrs_decide(afc_state *state);

/* afc_qrs_report.c */

/* The sample at a tick and so many sixteenths. */
AFC_QRS_SELDOM afc_time afc_qrs_time(const afc_qrs_state *self, uint32_t tick, int32_t sixteenths);
AFC_QRS_SELDOM void afc_qrs_report_beat(afc_state *state, uint32_t tick);
/* Weigh the noise score of the candidate at this tick. */
AFC_QRS_SELDOM void afc_qrs_report_noise(afc_state *state, uint32_t tick, int32_t score);
/* Bring the quality up to the candidates that are now being decided. */
void afc_qrs_report_step(afc_state *state);
/* Report a change of quality, dated no earlier than the last beat. */
AFC_QRS_SELDOM void afc_qrs_report_quality(afc_state *state, afc_time time, int32_t quality);

#endif
