/* Logarithms, interpolation, and the arithmetic of the two networks.
 * SPDX-License-Identifier: MIT */
#include "afc_qrs_parts.h"

int32_t afc_qrs_log(int32_t value) {
    /* Bring value into 16..31, and take the logarithm as straight within that octave. */
    int32_t octaves = 0;

    if (value <= 0) {
        return 0;
    }
    value *= 16;
    while (value >= 256) {
        value >>= 4;
        octaves += 4;
    }
    while (value >= 32) {
        value >>= 1;
        octaves++;
    }
    return octaves * AFC_QRS_OCTAVE + value - 16;
}

int32_t afc_qrs_vertex(int32_t before, int32_t middle, int32_t after) {
    const int32_t curve = 2 * middle - before - after;

    return curve == 0 ? 0 : afc_qrs_clamp(8 * (after - before) / curve, -15, 15);
}

void afc_qrs_narrow(const int32_t *values, int8_t *bytes, uint32_t count) {
    const int32_t *const end = values + count;

    do {
        *bytes++ = (int8_t)afc_qrs_clamp(*values++, INT8_MIN, INT8_MAX);
    } while (values != end);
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
    return afc_qrs_clamp(sum >> 12, INT8_MIN, INT8_MAX);
}
