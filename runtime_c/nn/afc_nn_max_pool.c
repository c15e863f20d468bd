/* The largest value of each channel in a window. SPDX-License-Identifier: MIT */
#include "afc_nn_math.h"

void afc_nn_max_pool(const afc_nn_window *window, const int8_t *input, int8_t *output) {
    const int32_t channels = window->channels;

    for (int32_t row = 0; row < window->rows_out; row++, output += channels) {
        const int32_t start = row * window->stride - window->pad;
        const int32_t first = start < 0 ? 0 : start;
        const int32_t size =
            (afc_nn_clamp(start + window->taps, 0, window->rows_in) - first) * channels;
        const int8_t *const x = input + first * channels;
        int32_t channel = 0;

#if AFC_NN_DSP
        for (; channel + 4 <= channels; channel += 4) {
            int32_t most = afc_nn_load_4(x + channel), difference;
            for (int32_t at = channel + channels; at < size; at += channels) {
                __asm__("ssub8 %1, %0, %2\n"
                        "sel %0, %0, %2"
                        : "+r"(most), "=&r"(difference)
                        : "r"(afc_nn_load_4(x + at))
                        : "cc");
            }
            __builtin_memcpy(output + channel, &most, 4);
        }
#endif
        for (; channel < channels; channel++) {
            int8_t most = x[channel];
            for (int32_t at = channel + channels; at < size; at += channels) {
                most = x[at] > most ? x[at] : most;
            }
            output[channel] = most;
        }
    }
}
