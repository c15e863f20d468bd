/* Convolution along rows, four output rows at a time. SPDX-License-Identifier: MIT */
#include "afc_nn_dot.h"

#if AFC_NN_DSP

/* clang-format off */

/* afc_nn_finish_quickly, with the fields of afc_nn_quick in r9 to r12. */
#define AFC_NN_FINISH(sum)                              \
    "add    " sum ", r9, " sum ", lsl #1\n"             \
    "add    r6, r11, " sum ", asr #31\n"                \
    "smmlar " sum ", " sum ", r10, r6\n"                \
    "asr    " sum ", " sum ", r12\n"                    \
    "ssat   " sum ", #8, " sum "\n"

/* Four whole rows of output from a tile. */
AFC_NN_ASSEMBLY static void convolve_quickly(const afc_nn_products *products AFC_NN_IN_REGISTER,
                                             const afc_nn_quick *quick AFC_NN_IN_REGISTER,
                                             int8_t *output AFC_NN_IN_REGISTER) {
    __asm__("push   {r4-r11, lr}\n"
            "mov    r6, r1\n"
            "mov    r7, r2\n"
            "ldm    r0, {r0-r2, r8}\n"
            "mov    lr, r2\n"
            "add    r9, r7, r8\n"
            "push   {r1, r6-r9}\n"  /* the tile, quick, output, the row length, the row's end */
            "1:\n"
            AFC_NN_ONE_FILTER
            "ldm    sp, {r1, r6-r8}\n"
            "ldm    r6!, {r9-r12}\n"
            "str    r6, [sp, #4]\n"
            AFC_NN_FINISH("r2") AFC_NN_FINISH("r3") AFC_NN_FINISH("r4") AFC_NN_FINISH("r5")
            "strb   r3, [r7, r8]\n"
            "add    r6, r7, r8, lsl #1\n"
            "strb   r4, [r6]\n"
            "strb   r5, [r6, r8]\n"
            "strb   r2, [r7], #1\n"
            "str    r7, [sp, #8]\n"
            "ldr    r6, [sp, #16]\n"
            "cmp    r7, r6\n"
            "bne    1b\n"
            "add    sp, #20\n"
            "pop    {r4-r11, pc}\n");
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
            memcpy(taps, input + (size_t)row * size, size);
        }
    }
}

void afc_nn_conv(const afc_nn_conv_layer *layer, const int8_t *input, int8_t *output,
                 void *scratch) {
    const afc_nn_window *window = &layer->window;
    const int32_t depth = afc_nn_round_up_8(window->taps * window->channels);
    const int32_t rows = window->rows_out < AFC_NN_TILE_ROWS ? window->rows_out : AFC_NN_TILE_ROWS;
    /* A window that starts on one of the first `direct` rows is read where it lies. */
    const int32_t inside = window->rows_in - window->taps + 1;
    const uint32_t direct = window->dilation == 1 && inside > 0 ? (uint32_t)inside : 0;
    afc_nn_half *const tile = scratch;
    int8_t *const gathered = (int8_t *)(tile + AFC_NN_TILE_ROWS * depth);
    const afc_nn_products products = {layer->weights, tile, tile + AFC_NN_TILE_ROWS * depth,
                                      layer->filters};

    if (rows < AFC_NN_TILE_ROWS) {
        memset(tile, 0, (size_t)depth * AFC_NN_TILE_ROWS * sizeof *tile);
    }
    for (int32_t next = 0; next < window->rows_out; next += rows) {
        /* The last tile steps back to be whole, and repeats up to three rows. */
        const int32_t first = next + rows > window->rows_out ? window->rows_out - rows : next;
        int32_t start = first * window->stride - window->pad;

        for (afc_nn_half *row = tile; row != tile + 4 * rows; row += 4, start += window->stride) {
            const int8_t *taps = gathered;
            if ((uint32_t)start < direct) {
                taps = input + start * window->channels;
            } else {
                gather(layer, input, start, gathered);
            }
            afc_nn_widen(taps, depth, layer->input_zero_point, row, 16);
        }
        if (layer->quick) {
            convolve_quickly(&products, layer->quick, output + first * layer->filters);
        } else {
            convolve(&products, &layer->scaling, rows, output + first * layer->filters);
        }
    }
}
