/* Convolution along rows, four output rows at a time. SPDX-License-Identifier: MIT */
#include "afc_nn_dot.h"

#if AFC_NN_DSP

/* clang-format off */

/* afc_nn_scale_quickly and saturation, with the last three fields of afc_nn_quick in r10 to r12. */
#define AFC_NN_FINISH(twice)                            \
    "add    r9, r11, " twice ", asr #31\n"              \
    "smmlar " twice ", " twice ", r10, r9\n"            \
    "asr    " twice ", " twice ", r12\n"                \
    "ssat   " twice ", #8, " twice "\n"

/* With a zero point of -128, as after a ReLU, it is no matter how a negative sum is rounded. */
#define AFC_NN_FINISH_RECTIFIED(twice)                  \
    "smmlar " twice ", " twice ", r10, r11\n"           \
    "asr    " twice ", " twice ", r12\n"                \
    "ssat   " twice ", #8, " twice "\n"

/* Four whole rows of output from a tile. The stack holds the tile, the next afc_nn_quick, the
 * next output, the length of a row and the last output of the first row. */
#define AFC_NN_CONVOLVE(FINISH)                         \
    "push   {r4-r11, lr}\n"                             \
    "mov    r6, r1\n"                                   \
    "mov    r7, r2\n"                                   \
    "ldm    r0, {r0-r2, r8}\n"                          \
    "mov    lr, r2\n"                                   \
    "add    r9, r7, r8\n"                               \
    "sub    r9, r9, #1\n"                               \
    "push   {r1, r6-r9}\n"                              \
    "1:\n"                                              \
    AFC_NN_ONE_FILTER                                   \
    "ldm    sp, {r1, r6-r9}\n"                          \
    "cmp    r7, r9\n"                                   \
    "ldm    r6!, {r9-r12}\n"                            \
    "add    r2, r9, r2, lsl #1\n"                       \
    "add    r3, r9, r3, lsl #1\n"                       \
    "add    r4, r9, r4, lsl #1\n"                       \
    "add    r5, r9, r5, lsl #1\n"                       \
    FINISH("r2") FINISH("r3") FINISH("r4") FINISH("r5") \
    "strb   r3, [r7, r8]\n"                             \
    "add    r9, r7, r8, lsl #1\n"                       \
    "strb   r4, [r9]\n"                                 \
    "strb   r5, [r9, r8]\n"                             \
    "strb   r2, [r7], #1\n"                             \
    "strd   r6, r7, [sp, #4]\n"                         \
    "bne    1b\n"                                       \
    "add    sp, #20\n"                                  \
    "pop    {r4-r11, pc}\n"

AFC_NN_ASSEMBLY static void convolve_quickly(const afc_nn_products *products AFC_NN_IN_REGISTER,
                                             const afc_nn_quick *quick AFC_NN_IN_REGISTER,
                                             int8_t *output AFC_NN_IN_REGISTER) {
    __asm__(AFC_NN_CONVOLVE(AFC_NN_FINISH));
}

AFC_NN_ASSEMBLY static void convolve_rectified(const afc_nn_products *products AFC_NN_IN_REGISTER,
                                               const afc_nn_quick *quick AFC_NN_IN_REGISTER,
                                               int8_t *output AFC_NN_IN_REGISTER) {
    __asm__(AFC_NN_CONVOLVE(AFC_NN_FINISH_RECTIFIED));
}
/* clang-format on */

#else

/* Four whole rows of output from a tile. */
static void convolve_quickly(const afc_nn_products *products, const afc_nn_quick *quick,
                             int8_t *output) {
    const int32_t filters = products->filters;
    const ptrdiff_t depth = (products->wide_end - products->wide) / AFC_NN_TILE_ROWS;
    afc_nn_products one = *products;

    one.filters = 1;
    for (int32_t filter = 0; filter < filters; filter++, one.weights += depth) {
        const afc_nn_quick own = quick[filter];
        afc_nn_word sums[AFC_NN_TILE_ROWS];
        afc_nn_dot_tile(&one, sums);
        for (int32_t row = 0; row < AFC_NN_TILE_ROWS; row++) {
            output[row * filters + filter] = afc_nn_finish_quickly(&own, sums[row]);
        }
    }
}

#endif

/* The first `rows` rows of output from a tile, for any factors. */
AFC_NN_APART void convolve(const afc_nn_products *products, const afc_nn_scaling *scaling,
                           int32_t rows, int8_t *output) {
    const int32_t filters = products->filters;
    const ptrdiff_t depth = (products->wide_end - products->wide) / AFC_NN_TILE_ROWS;
    afc_nn_products one = *products;

    one.filters = 1;
    for (int32_t filter = 0; filter < filters; filter++, one.weights += depth) {
        afc_nn_word sums[AFC_NN_TILE_ROWS];
        afc_nn_dot_tile(&one, sums);
        for (int32_t row = 0; row < rows; row++) {
            output[row * filters + filter] = afc_nn_finish(scaling, filter, sums[row]);
        }
    }
}

/* Put the taps side by side, where dilation or an edge keeps them from lying so in the input. */
AFC_NN_APART void gather(const afc_nn_conv_layer *layer, const int8_t *input, int32_t row,
                         int8_t *taps) {
    const afc_nn_window *window = &layer->window;
    const size_t size = (size_t)window->channels;

    for (int32_t left = window->taps; left > 0; left--, row += window->dilation, taps += size) {
        if (row < 0 || row >= window->rows_in) {
            memset(taps, layer->input_zero_point, size);
        } else if (size == 1) {
            *taps = input[row];
        } else {
#if AFC_NN_DSP
            /* In whole words. The excess lands where the next tap, or the padding, goes. */
            const int8_t *const from = input + (size_t)row * size;
            for (size_t at = 0; at < size; at += 4) {
                afc_nn_store_4(taps + at, afc_nn_load_4(from + at));
            }
#else
            memcpy(taps, input + (size_t)row * size, size);
#endif
        }
    }
}

/* Widen the windows of `rows` output rows, of which the first starts on input row `start`. */
AFC_NN_APART void fill_tile(const afc_nn_conv_layer *layer, const int8_t *input, int32_t start,
                            int32_t rows, const afc_nn_products *tile) {
    const afc_nn_window *window = &layer->window;
    const int32_t depth = (int32_t)(tile->wide_end - tile->wide) / AFC_NN_TILE_ROWS;
    int8_t *const gathered = (int8_t *)tile->wide_end;

    for (int32_t row = 0; row < rows; row++, start += window->stride) {
        const int8_t *taps = gathered;
        if (window->dilation == 1 && start >= 0 && start + window->taps <= window->rows_in) {
            taps = input + start * window->channels;
        } else {
            gather(layer, input, start, gathered);
        }
        afc_nn_widen(taps, depth, layer->input_zero_point, tile->wide + 4 * row, 16);
    }
}

/* The same for four windows that lie whole in the input, `step` values apart. */
AFC_NN_APART void fill_tile_directly(const int8_t *input, int32_t step, int32_t zero_point,
                                     const afc_nn_products *tile) {
    const int8_t *third = input + 2 * step;
    const afc_nn_half *const end = tile->wide_end;
    afc_nn_half *wide = tile->wide;

    do {
        afc_nn_widen_4(input, zero_point, wide);
        afc_nn_widen_4(input + step, zero_point, wide + 4);
        afc_nn_widen_4(third, zero_point, wide + 8);
        afc_nn_widen_4(third + step, zero_point, wide + 12);
        input += 4;
        third += 4;
        wide += 16;
    } while (wide != end);
}

void afc_nn_conv(const afc_nn_conv_layer *layer, const int8_t *input, int8_t *output,
                 void *scratch) {
    const afc_nn_window *window = &layer->window;
    const int32_t depth = afc_nn_round_up_8(window->taps * window->channels);
    const int32_t rows = window->rows_out < AFC_NN_TILE_ROWS ? window->rows_out : AFC_NN_TILE_ROWS;
    const int32_t span = (AFC_NN_TILE_ROWS - 1) * window->stride + window->taps;
    const int32_t last_direct = window->dilation == 1 ? window->rows_in - span : -1;
    afc_nn_half *const tile = scratch;
    const afc_nn_products products = {layer->weights, tile, tile + AFC_NN_TILE_ROWS * depth,
                                      layer->filters};

    if (rows < AFC_NN_TILE_ROWS) {
        memset(tile, 0, (size_t)depth * AFC_NN_TILE_ROWS * sizeof *tile);
    }
    for (int32_t next = 0; next < window->rows_out; next += rows) {
        /* The last tile steps back to be whole, and repeats up to three rows. */
        const int32_t first = next + rows > window->rows_out ? window->rows_out - rows : next;
        const int32_t start = first * window->stride - window->pad;

        if (start >= 0 && start <= last_direct) {
            fill_tile_directly(input + start * window->channels, window->stride * window->channels,
                               layer->input_zero_point, &products);
        } else {
            fill_tile(layer, input, start, rows, &products);
        }
#if AFC_NN_DSP
        if (layer->quick && layer->scaling.zero_point == INT8_MIN) {
            convolve_rectified(&products, layer->quick, output + first * layer->filters);
            continue;
        }
#endif
        if (layer->quick) {
            convolve_quickly(&products, layer->quick, output + first * layer->filters);
        } else {
            convolve(&products, &layer->scaling, rows, output + first * layer->filters);
        }
    }
}
