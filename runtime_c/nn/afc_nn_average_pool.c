/* The mean of each channel in a window. SPDX-License-Identifier: MIT */
#include "afc_nn_math.h"

void afc_nn_average_pool(const afc_nn_window *window, const int8_t *input, int8_t *output) {
    const int32_t channels = window->channels;

    for (int32_t row = 0; row < window->rows_out; row++) {
        const int32_t start = row * window->stride - window->pad;
        const int32_t first = start < 0 ? 0 : start;
        const int32_t count = afc_nn_clamp(start + window->taps, 0, window->rows_in) - first;
        const int8_t *const x = input + first * channels;

        for (int32_t channel = 0; channel < channels; channel++) {
            int32_t sum = 0;
            for (int32_t at = channel; at < count * channels; at += channels) {
                sum += x[at];
            }
            *output++ = (int8_t)((sum > 0 ? sum + count / 2 : sum - count / 2) / count);
        }
    }
}
