/* Convolution of each channel with a filter of its own. SPDX-License-Identifier: MIT */
#include "afc_nn_math.h"

/* The taps of one output row that fall inside the input. */
typedef struct {
    int32_t count;
    int32_t input_step, weight_step;
    int32_t zero_point;
} tap_walk;

#if AFC_NN_DSP

/* The sums of four neighbouring channels. */
AFC_NN_INLINE void sum_four(const tap_walk *walk, const int8_t *input, const int8_t *weights,
                            int32_t sums[4]) {
    const int32_t offsets = afc_nn_both_halves(-walk->zero_point);
    int32_t s0 = 0, s1 = 0, s2 = 0, s3 = 0;

    for (int32_t tap = 0; tap < walk->count; tap++) {
        const int32_t x = afc_nn_load_4(input + tap * walk->input_step);
        const int32_t w = afc_nn_load_4(weights + tap * walk->weight_step);
        int32_t xs, ws;
        __asm__("sxtab16 %[xs], %[offsets], %[x]\n"
                "sxtb16 %[ws], %[w]\n"
                "smlabb %[s0], %[xs], %[ws], %[s0]\n"
                "smlatt %[s2], %[xs], %[ws], %[s2]\n"
                "sxtab16 %[xs], %[offsets], %[x], ror #8\n"
                "sxtb16 %[ws], %[w], ror #8\n"
                "smlabb %[s1], %[xs], %[ws], %[s1]\n"
                "smlatt %[s3], %[xs], %[ws], %[s3]"
                : [s0] "+r"(s0), [s1] "+r"(s1), [s2] "+r"(s2), [s3] "+r"(s3), [xs] "=&r"(xs),
                  [ws] "=&r"(ws)
                : [x] "r"(x), [w] "r"(w), [offsets] "r"(offsets));
    }
    sums[0] = s0;
    sums[1] = s1;
    sums[2] = s2;
    sums[3] = s3;
}

#else

/* The sums of four neighbouring channels. */
AFC_NN_INLINE void sum_four(const tap_walk *walk, const int8_t *input, const int8_t *weights,
                            int32_t sums[4]) {
    int32_t s0 = 0, s1 = 0, s2 = 0, s3 = 0;

    for (int32_t tap = 0; tap < walk->count; tap++) {
        const int8_t *x = input + tap * walk->input_step, *w = weights + tap * walk->weight_step;
        s0 += (x[0] - walk->zero_point) * w[0];
        s1 += (x[1] - walk->zero_point) * w[1];
        s2 += (x[2] - walk->zero_point) * w[2];
        s3 += (x[3] - walk->zero_point) * w[3];
    }
    sums[0] = s0;
    sums[1] = s1;
    sums[2] = s2;
    sums[3] = s3;
}

#endif

static int32_t sum_one(const tap_walk *walk, const int8_t *input, const int8_t *weights) {
    int32_t sum = 0;
    for (int32_t tap = 0; tap < walk->count; tap++) {
        sum +=
            (input[tap * walk->input_step] - walk->zero_point) * weights[tap * walk->weight_step];
    }
    return sum;
}

void afc_nn_depthwise(const afc_nn_conv_layer *layer, const int8_t *input, int8_t *output) {
    const afc_nn_window *window = &layer->window;
    const afc_nn_quick *const quick = layer->quick;
    const int32_t channels = window->channels, grouped = quick ? channels & ~3 : 0;

    for (int32_t row = 0; row < window->rows_out; row++, output += channels) {
        const int32_t start = row * window->stride - window->pad;
        int32_t first, channel;
        const tap_walk walk = {afc_nn_taps_inside(window, start, &first),
                               window->dilation * channels, channels, layer->input_zero_point};
        const int8_t *x =
            walk.count ? input + (start + first * window->dilation) * channels : input;
        const int8_t *w = walk.count ? layer->weights + first * channels : layer->weights;

        for (channel = 0; channel < grouped; channel += 4) {
            int32_t sums[4];
            sum_four(&walk, x + channel, w + channel, sums);
            output[channel] = afc_nn_finish_quickly(quick + channel, sums[0]);
            output[channel + 1] = afc_nn_finish_quickly(quick + channel + 1, sums[1]);
            output[channel + 2] = afc_nn_finish_quickly(quick + channel + 2, sums[2]);
            output[channel + 3] = afc_nn_finish_quickly(quick + channel + 3, sums[3]);
        }
        for (; channel < channels; channel++) {
            const int32_t sum = sum_one(&walk, x + channel, w + channel);
            output[channel] = quick ? afc_nn_finish_quickly(quick + channel, sum)
                                    : afc_nn_finish(&layer->scaling, channel, sum);
        }
    }
}
