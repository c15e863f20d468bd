/* The sum or mean of each channel over all rows. SPDX-License-Identifier: MIT */
#include "afc_nn_math.h"

void afc_nn_sum(const afc_nn_sum_layer *layer, const int8_t *input, int8_t *output) {
    const int32_t channels = layer->channels, size = layer->rows * channels;

    for (int32_t channel = 0; channel < channels; channel++) {
        int32_t sum = layer->bias;
        for (int32_t at = channel; at < size; at += channels) {
            sum += input[at];
        }
        sum = afc_nn_scale(sum, layer->factor.multiplier, layer->factor.shift);
        output[channel] = afc_nn_to_int8(sum, layer->zero_point);
    }
}
