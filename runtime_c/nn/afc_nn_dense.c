/* A fully connected layer on one row. SPDX-License-Identifier: MIT */
#include "afc_nn_dot.h"

static int32_t dot_one_filter(const int8_t *weights, const afc_nn_half *wide, int32_t depth) {
    int32_t sum = 0;
#if AFC_NN_DSP
    const afc_nn_word *pairs = (const afc_nn_word *)(const void *)wide;
    for (const int8_t *end = weights + depth; weights != end; weights += 4, pairs += 2) {
        const int32_t four = afc_nn_load_4(weights);
        sum = afc_nn_dual_product(afc_nn_even_bytes(four, 0), pairs[0], sum);
        sum = afc_nn_dual_product(afc_nn_odd_bytes(four, 0), pairs[1], sum);
    }
#else
    for (const int8_t *end = weights + depth; weights != end; weights += 2, wide += 2) {
        sum += weights[0] * wide[0] + weights[1] * wide[1];
    }
#endif
    return sum;
}

void afc_nn_dense(const afc_nn_dense_layer *layer, const int8_t *input, int8_t *output,
                  void *scratch) {
    const int32_t filters = layer->filters, grouped = filters & ~3;
    const afc_nn_scaling scaling = layer->scaling;
    afc_nn_word *const totals = scratch, *const later = totals + filters;
    afc_nn_half *const wide = (afc_nn_half *)(later + filters);

    for (int32_t done = 0; done < layer->depth; done += AFC_NN_DENSE_PART) {
        const int32_t depth = afc_nn_clamp(layer->depth - done, 0, AFC_NN_DENSE_PART);
        const int8_t *const weights = layer->weights + done * filters;
        afc_nn_word *const sums = done ? later : totals;

        afc_nn_widen(input + done, depth, layer->input_zero_point, wide, 4);
        if (grouped) {
            const afc_nn_products products = {weights, wide, wide + depth, grouped};
            afc_nn_dot_row(&products, sums);
        }
        for (int32_t filter = grouped; filter < filters; filter++) {
            sums[filter] = dot_one_filter(weights + filter * depth, wide, depth);
        }
        for (int32_t filter = 0; done && filter < filters; filter++) {
            totals[filter] += later[filter];
        }
    }
    for (int32_t filter = 0; filter < filters; filter++) {
        output[filter] = afc_nn_finish(&scaling, filter, totals[filter]);
    }
}
