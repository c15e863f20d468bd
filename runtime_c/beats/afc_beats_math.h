/* The arithmetic that the features share.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_BEATS_MATH_H
#define AFC_BEATS_MATH_H

#include <stdint.h>

/* log2, Q8, within 0.01; 0 for 0. Levels and intervals are kept so, which makes a ratio a
 * difference and takes the gain of the lead out of it. */
int32_t afc_beats_log(uint32_t value);

/* 2 to the power of a Q8 value from 0 to just under 31, within 0.5%. */
uint32_t afc_beats_power(int32_t log_q8);

/* The sum of the squared differences of an even count of values. It must be under 2^32. */
uint32_t afc_beats_distance(const int16_t *a, const int16_t *b, int32_t count);

/* Move each value of mean towards that of sample by weight_q8. */
void afc_beats_blend(int16_t *mean, const int16_t *sample, int32_t count, int32_t weight_q8);

static inline int32_t afc_beats_clamp(int32_t value, int32_t low, int32_t high) {
    return value < low ? low : value > high ? high : value;
}

static inline int32_t afc_beats_abs(int32_t value) {
    return value < 0 ? -value : value;
}

#endif
