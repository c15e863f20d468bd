/* Private: the calls between the parts of qrs. Right shifts of negative numbers are taken to be
 * arithmetic, and conversions to a signed type to wrap, as on every supported compiler.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_QRS_PARTS_H
#define AFC_QRS_PARTS_H

#include "afc_integers.h"
#include "afc_qrs_sample.h"

/* A constant duration in ticks. */
#define AFC_QRS_TICKS(ms) (((ms) * AFC_QRS_TICK_HZ + 500) / 1000)
/* A candidate is scored, and then decided, at the first step at which it is this old. */
#define AFC_QRS_SCORE_AGE 32u
#define AFC_QRS_DECIDE_AGE 152u
/* No two beats are closer. */
#define AFC_QRS_REFRACTORY AFC_QRS_TICKS(175)
#define AFC_QRS_OCTAVE 16

/* The smallest bend of a candidate. */
#define AFC_QRS_FLOOR_UV 40

/* The signal is on a plateau once it has not changed for this many ticks. */
#define AFC_QRS_PLATEAU_TICKS 4u

/* The whole part of a Q4 number that is not negative. */
static inline int32_t afc_qrs_whole(int32_t value_q4) {
    return value_q4 >> 4;
}

/* A value held to what a signed number of so many bits can be. */
#if defined(__ARM_FEATURE_SAT) && defined(__GNUC__)
#define AFC_QRS_SATURATE(value, bits) ((int32_t)__builtin_arm_ssat(value, bits))
#else
#define AFC_QRS_SATURATE(value, bits) afc_qrs_saturate(value, bits)
static inline int32_t afc_qrs_saturate(int32_t value, int bits) {
    const uint32_t half = 1u << (bits - 1);

    return (uint32_t)value + half < 2 * half ? value : (value >> 31) ^ (int32_t)(half - 1);
}
#endif

/* Marks a function that is worth copying into a caller that is compiled for size. */
#ifdef __GNUC__
#define AFC_QRS_INLINE static inline __attribute__((always_inline))
#else
#define AFC_QRS_INLINE static inline
#endif

/* The parts pass their own state around, and find the library's only to report. */
static inline afc_state *afc_qrs_owner(afc_qrs_state *self) {
    return (afc_state *)(void *)((char *)self - offsetof(afc_state, qrs));
}

static inline int32_t afc_qrs_at(const afc_qrs_state *self, uint32_t tick) {
    return self->ring[AFC_QRS_ECHO + tick % AFC_QRS_RING];
}

/* afc_qrs_step.c */

AFC_COMPACT void afc_qrs_step(afc_qrs_state *self);

/* afc_qrs_math.c */

/* How far the signal at this tick stands out from its neighbours at a distance. */
int32_t afc_qrs_bend(const afc_qrs_state *self, uint32_t tick, uint32_t distance);
/* Twice a height's lead over the mean activity of the steps that end with this tick's, less 96. */
int32_t afc_qrs_prominence(const afc_qrs_state *self, int32_t height, uint32_t tick,
                           uint32_t steps);
/* The logarithm, 16 to the octave, of a value from 1 to 2^26. */
int32_t afc_qrs_log(int32_t value);
/* Where a parabola through three evenly spaced values peaks, in 1/16 of their spacing. */
int32_t afc_qrs_vertex(int32_t before, int32_t middle, int32_t after);
/* Saturate each value to a byte. */
void afc_qrs_narrow(const int32_t *values, int8_t *bytes, uint32_t count);
/* A network's hidden sums, before their biases. Returns the weights of its outputs. */
const int8_t *afc_qrs_hidden(const int8_t *inputs, uint32_t count, const int8_t *weights,
                             int32_t *hidden);
/* One of its outputs, as a score. */
int32_t afc_qrs_output(const int32_t *hidden, const int8_t *weights, const int16_t *biases,
                       uint32_t output);

/* afc_qrs_shape.c */

AFC_COMPACT void afc_qrs_score(afc_qrs_state *self, afc_qrs_candidate *candidate);
/* Take a beat into the templates. */
AFC_COMPACT void afc_qrs_learn(afc_qrs_state *self, const afc_qrs_candidate *beat, bool quiet);

/* afc_qrs_rhythm.c */

/* Decide on the candidate that has just left the queue. */
AFC_COMPACT void afc_qrs_decide(afc_qrs_state *self, const afc_qrs_candidate *candidate);

/* afc_qrs_report.c */

/* The sample at a tick and so many sixteenths. */
AFC_COMPACT afc_time afc_qrs_time(const afc_qrs_state *self, uint32_t tick, int32_t sixteenths);
AFC_COMPACT void afc_qrs_report_beat(afc_qrs_state *self, uint32_t tick);
/* Weigh the noise score of the candidate at this tick. */
AFC_COMPACT void afc_qrs_report_noise(afc_qrs_state *self, uint32_t tick, int32_t score);
/* Bring the quality up to the candidates that are now being decided. */
AFC_COMPACT void afc_qrs_report_step(afc_qrs_state *self);
/* Report a change of quality, dated no earlier than the last beat. */
AFC_COMPACT void afc_qrs_report_quality(afc_qrs_state *self, afc_time time, int32_t quality);

#endif
