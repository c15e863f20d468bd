/* Measures of the signal, logarithms, interpolation, and the arithmetic of the two networks.
 * SPDX-License-Identifier: MIT */
#include "afc_qrs_parts.h"

AFC_COMPACT int32_t afc_qrs_bend(const afc_qrs_state *self, uint32_t tick, uint32_t distance) {
    return 2 * afc_qrs_at(self, tick) - afc_qrs_at(self, tick - distance) -
           afc_qrs_at(self, tick + distance);
}

AFC_COMPACT int32_t afc_qrs_prominence(const afc_qrs_state *self, int32_t height, uint32_t tick,
                                       uint32_t steps) {
    const uint32_t last = tick / AFC_QRS_STEP_TICKS;
    const uint16_t total = (uint16_t)(self->activity[last % AFC_QRS_STEPS] -
                                      self->activity[(last - steps) % AFC_QRS_STEPS]);
    return 2 * (height - (int32_t)(total / steps)) - 96;
}

/* It is exact at the powers of two, and straight between them. */
int32_t afc_qrs_log(int32_t value) {
    int32_t octaves = 0;

#if defined(__ARM_FEATURE_CLZ) && defined(__GNUC__)
    octaves = 31 - __builtin_clz((uint32_t)value);
#else
    while (value >> octaves >= 16) {
        octaves += 4;
    }
    while (value >> octaves >= 2) {
        octaves++;
    }
#endif
    return (octaves - 1) * AFC_QRS_OCTAVE + (value * AFC_QRS_OCTAVE >> octaves);
}

int32_t afc_qrs_vertex(int32_t before, int32_t middle, int32_t after) {
    const int32_t curve = 2 * middle - before - after;

    return curve == 0 ? 0 : afc_clamp(8 * (after - before) / curve, -15, 15);
}

void afc_qrs_narrow(const int32_t *values, int8_t *bytes, uint32_t count) {
    const int32_t *const end = values + count;

    do {
        *bytes++ = (int8_t)AFC_QRS_SATURATE(*values, 8);
    } while (++values != end);
}

#if defined(__ARM_FEATURE_SIMD32) && defined(__ARM_FEATURE_UNALIGNED) && defined(__GNUC__)
/* Four bytes as two pairs of halfwords, which one instruction each can multiply. */
typedef struct {
    int32_t even, odd;
} quad;

AFC_QRS_INLINE quad load(const int8_t *bytes) {
    uint32_t word;
    quad pairs;

    __builtin_memcpy(&word, bytes, sizeof word);
    __asm__("sxtb16 %0, %1" : "=r"(pairs.even) : "r"(word));
    __asm__("sxtb16 %0, %1, ror #8" : "=r"(pairs.odd) : "r"(word));
    return pairs;
}

AFC_QRS_INLINE int32_t add_products(int32_t sum, quad x, const int8_t *weights) {
    const quad w = load(weights);

    return __builtin_arm_smlad(x.odd, w.odd, __builtin_arm_smlad(x.even, w.even, sum));
}
#else
typedef struct {
    int32_t a, b, c, d;
} quad;

AFC_QRS_INLINE quad load(const int8_t *bytes) {
    const quad x = {bytes[0], bytes[1], bytes[2], bytes[3]};

    return x;
}

AFC_QRS_INLINE int32_t add_products(int32_t sum, quad x, const int8_t *weights) {
    return sum + x.a * weights[0] + x.b * weights[1] + x.c * weights[2] + x.d * weights[3];
}
#endif

/* Four units and four inputs at a time, so that all of them stay in registers. */
const int8_t *afc_qrs_hidden(const int8_t *inputs, uint32_t count, const int8_t *weights,
                             int32_t *hidden) {
    const int32_t *const last = hidden + AFC_QRS_HIDDEN;
    const int8_t *const end = inputs + count;

    do {
        int32_t a = 0, b = 0, c = 0, d = 0;
        const int8_t *input = inputs;

        do {
            const quad x = load(input);
            a = add_products(a, x, weights);
            b = add_products(b, x, weights + 4);
            c = add_products(c, x, weights + 8);
            d = add_products(d, x, weights + 12);
            weights += 16;
            input += 4;
        } while (input != end);
        *hidden++ = a;
        *hidden++ = b;
        *hidden++ = c;
        *hidden++ = d;
    } while (hidden != last);
    return weights;
}

/* A unit is below 2^20 and a weight at most 2^7 in size, so 16 of them cannot overflow. */
AFC_COMPACT int32_t afc_qrs_output(const int32_t *hidden, const int8_t *weights,
                                   const int16_t *biases, uint32_t output) {
    const int32_t *const end = hidden + AFC_QRS_HIDDEN;
    int32_t sum = biases[AFC_QRS_HIDDEN + output] * 32;

    weights += output * AFC_QRS_HIDDEN;
    do {
        const int32_t unit = *hidden++ + *biases++;
        sum += (unit < 0 ? 0 : unit) * *weights++;
    } while (hidden != end);
    return AFC_QRS_SATURATE(sum >> 12, 8);
}
