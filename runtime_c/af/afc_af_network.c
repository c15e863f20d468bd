/* Weights are Q6, and biases and activations Q12, so no sum of up to 500 products can overflow.
 * SPDX-License-Identifier: MIT */
#include "afc_af_network.h"
#include "afc_integers.h"

#define ONE 4096
/* Outputs that are computed together, so that each input is loaded once for all of them. */
#define GROUP 8

/* GROUP outputs of a layer, in Q18. Inputs of zero, which follow a rectifier, are skipped. */
static void multiply(const int8_t *weights, const int16_t *bias, const int16_t *input,
                     int32_t inputs, int32_t sums[GROUP]) {
    const int16_t *const end = input + inputs;
    int32_t a = bias[0] * 64, b = bias[1] * 64, c = bias[2] * 64, d = bias[3] * 64;
    int32_t e = bias[4] * 64, f = bias[5] * 64, g = bias[6] * 64, h = bias[7] * 64;

    do {
        const int32_t x = *input++;

        if (x != 0) {
            a += weights[0] * x;
            b += weights[1] * x;
            c += weights[2] * x;
            d += weights[3] * x;
            e += weights[4] * x;
            f += weights[5] * x;
            g += weights[6] * x;
            h += weights[7] * x;
        }
        weights += GROUP;
    } while (input != end);
    sums[0] = a;
    sums[1] = b;
    sums[2] = c;
    sums[3] = d;
    sums[4] = e;
    sums[5] = f;
    sums[6] = g;
    sums[7] = h;
}

/* From Q18 to Q12, between 0 and 8. */
static int32_t rectify(int32_t sum) {
    return afc_clamp(sum, 0, INT16_MAX * 64) / 64;
}

/* The logistic function from Q18 to Q12, by a table with 8 steps to the unit. */
static int32_t logistic(int32_t sum) {
    const int32_t x = afc_clamp(sum < 0 ? -sum : sum, 0, (8 << 18) - 1);
    const int16_t *step = &afc_af_logistic[x >> 15];
    const int32_t y = step[0] + (((step[1] - step[0]) * (x & 0x7FFF) + 0x4000) >> 15);

    return sum < 0 ? ONE - y : y;
}

void afc_af_add_beat(afc_af_network *network, const int16_t features[AFC_AF_FEATURES]) {
    int16_t hidden[AFC_AF_HIDDEN];
    int32_t sums[GROUP];

    for (int32_t group = 0; group < AFC_AF_HIDDEN / GROUP; group++) {
        multiply(afc_af_beat_weights[group], afc_af_beat_bias[group], features, AFC_AF_FEATURES,
                 sums);
        for (int32_t i = 0; i < GROUP; i++) {
            hidden[group * GROUP + i] = (int16_t)rectify(sums[i]);
        }
    }
    for (int32_t group = 0; group < AFC_AF_POOLED / GROUP; group++) {
        int16_t *pooled = &network->values[group * GROUP];

        multiply(afc_af_pool_weights[group], afc_af_pool_bias[group], hidden, AFC_AF_HIDDEN, sums);
        for (int32_t i = 0; i < GROUP; i++) {
            pooled[i] = (int16_t)(pooled[i] + rectify(sums[i]) / AFC_AF_BLOCK);
        }
    }
}

afc_af_belief afc_af_end_block(afc_af_network *network, int32_t beats) {
    int16_t *const memory = &network->values[AFC_AF_POOLED];
    int16_t next[AFC_AF_MEMORY];
    int32_t sums[GROUP];
    afc_af_belief belief;

    for (int32_t i = 0; beats < AFC_AF_BLOCK && i < AFC_AF_POOLED; i++) {
        network->values[i] = (int16_t)(network->values[i] * AFC_AF_BLOCK / beats);
    }
    /* Outputs come in pairs: how far a cell moves, and the value that it moves towards. */
    for (int32_t group = 0; group < 2 * AFC_AF_MEMORY / GROUP; group++) {
        multiply(afc_af_memory_weights[group], afc_af_memory_bias[group], network->values,
                 AFC_AF_POOLED + AFC_AF_MEMORY, sums);
        for (int32_t i = 0; i < GROUP; i += 2) {
            const int32_t cell = (group * GROUP + i) / 2;
            const int32_t goal = 2 * logistic(2 * sums[i + 1]) - ONE;

            next[cell] = (int16_t)(memory[cell] + logistic(sums[i]) * (goal - memory[cell]) / ONE);
        }
    }
    for (int32_t i = 0; i < AFC_AF_POOLED + AFC_AF_MEMORY; i++) {
        network->values[i] = i < AFC_AF_POOLED ? 0 : next[i - AFC_AF_POOLED];
    }
    multiply(afc_af_belief_weights[0], afc_af_belief_bias[0], memory, AFC_AF_MEMORY, sums);
    belief.alone = (int16_t)logistic(2 * sums[0]);
    belief.before_af = (int16_t)logistic(2 * sums[1]);
    belief.before_other = (int16_t)logistic(2 * sums[2]);
    return belief;
}
