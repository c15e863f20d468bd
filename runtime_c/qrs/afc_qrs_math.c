/* Logarithms, interpolation, and the arithmetic of the two networks.
 * SPDX-License-Identifier: MIT */
#include "afc_qrs_parts.h"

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

    return curve == 0 ? 0 : afc_qrs_clamp(8 * (after - before) / curve, -15, 15);
}

void afc_qrs_narrow(const int32_t *values, int8_t *bytes, uint32_t count) {
    const int32_t *const end = values + count;

    do {
        *bytes++ = (int8_t)AFC_QRS_SATURATE(*values, 8);
    } while (++values != end);
}

/* Eight units at a time, so that their sums stay in registers and each input is loaded once. */
void afc_qrs_hidden(const int8_t *inputs, uint32_t count, const int8_t *weights,
                    const int16_t *biases, int32_t *hidden) {
    const int32_t *const last = hidden + AFC_QRS_HIDDEN;

    for (; hidden != last; hidden += 8, biases += 8) {
        int32_t a = biases[0], b = biases[1], c = biases[2], d = biases[3];
        int32_t e = biases[4], f = biases[5], g = biases[6], h = biases[7];
        const int8_t *input = inputs;

        do {
            const int32_t x = *input++;
            a += x * weights[0];
            b += x * weights[1];
            c += x * weights[2];
            d += x * weights[3];
            e += x * weights[4];
            f += x * weights[5];
            g += x * weights[6];
            h += x * weights[7];
            weights += 8;
        } while (input != inputs + count);
        hidden[0] = a;
        hidden[1] = b;
        hidden[2] = c;
        hidden[3] = d;
        hidden[4] = e;
        hidden[5] = f;
        hidden[6] = g;
        hidden[7] = h;
    }
}

/* A unit is below 2^20 and a weight at most 2^7 in size, so 16 of them cannot overflow. */
int32_t afc_qrs_output(const int32_t *hidden, const int16_t *weights) {
    int32_t sum = weights[AFC_QRS_HIDDEN] * 32;
    uint32_t i;

    for (i = 0; i < AFC_QRS_HIDDEN; i++) {
        sum += (hidden[i] < 0 ? 0 : hidden[i]) * weights[i];
    }
    return AFC_QRS_SATURATE(sum >> 12, 8);
}
