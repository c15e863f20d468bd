/* An LSTM with int8 weights and output, and 16-bit gates and cell state.
 * SPDX-License-Identifier: MIT */
#include "afc_nn_dot.h"

#include "afc_nn_sigmoid.h"

enum {
    INPUT_GATE,
    FORGET_GATE,
    CELL_GATE,
    OUTPUT_GATE,
    GATES
};

/* Both curves come from one table, as tanh(x) = 2 sigmoid(2x) - 1. `position` counts steps of the
 * table in units of 2^-bits. The result is the sigmoid less a half, in Q(16 + bits), plus `bias`,
 * less one below zero so that the caller's shift rounds both sides alike. */
AFC_NN_INLINE int32_t interpolate(int32_t position, int32_t bits, int32_t bias) {
    const int32_t entry = afc_nn_sigmoid[256 + (position >> bits)];
    const int32_t fraction = position & ((1 << bits) - 1);
#if AFC_NN_DSP
    return afc_nn_dual_product(entry, fraction | 1 << (16 + bits), bias + (position >> 31));
#else
    return (entry >> 16) * (1 << bits) + (entry & 0xFFFF) * fraction + bias + (position >> 31);
#endif
}

/* From three times a Q3.12 value to Q15. */
AFC_NN_INLINE int32_t sigmoid_q15(int32_t thrice) {
    return interpolate(thrice, 9, (1 << 24) + (1 << 9)) >> 10;
}

AFC_NN_INLINE int32_t tanh_q15(int32_t thrice) {
#if AFC_NN_DSP
    __asm__("ssat %0, #17, %1" : "=r"(thrice) : "r"(thrice));
#else
    thrice = afc_nn_clamp(thrice, -65536, 65535);
#endif
    return interpolate(thrice, 8, 1 << 7) >> 8;
}

/* The sums of one gate at one step. */
typedef struct {
    const afc_nn_word *from_input; /* every fourth, as they come from a tile */
    const afc_nn_word *from_output;
    const int32_t *biases;
} gate_sums;

AFC_NN_INLINE int16_t add_saturated(int32_t a, int32_t b) {
    return (int16_t)afc_nn_saturate_16(afc_nn_saturate_16(a) + afc_nn_saturate_16(b));
}

/* A gate's values before its curve, in Q3.12. */
AFC_NN_APART void scale_gate(const afc_nn_gate *gate, const gate_sums *sums, afc_nn_half *values,
                             int32_t units) {
    for (int32_t unit = 0; unit < units; unit++) {
        const int32_t sum = afc_nn_wrapping_add(sums->from_input[4 * unit], sums->biases[unit]);
        values[unit] =
            add_saturated(afc_nn_scale(sum, gate->input.multiplier, gate->input.shift),
                          afc_nn_scale(sums->from_output[unit], gate->recurrent.multiplier,
                                       gate->recurrent.shift));
    }
}

AFC_NN_APART void scale_gate_quickly(const afc_nn_gate *gate, const gate_sums *sums,
                                     afc_nn_half *values, int32_t units) {
    const int32_t x_multiplier = gate->input.multiplier, x_shift = -gate->input.shift;
    const int32_t h_multiplier = gate->recurrent.multiplier, h_shift = -gate->recurrent.shift;
    const int32_t x_half = 1 << (x_shift - 1), h_half = 1 << (h_shift - 1);
    const afc_nn_word *x = sums->from_input, *h = sums->from_output;
    const int32_t *bias = sums->biases;
    const afc_nn_half *const end = values + units;

    do {
        const int32_t a = afc_nn_scale_quickly(2 * (*x + *bias++), x_multiplier, x_half, x_shift);
        const int32_t b = afc_nn_scale_quickly(2 * *h++, h_multiplier, h_half, h_shift);
        *values++ = add_saturated(a, b);
        x += 4;
    } while (values != end);
}

/* product / 2^shift, rounded twice as a factor that is a power of two is. */
AFC_NN_INLINE int32_t shift_product(int32_t product, int32_t shift) {
    return (product + (1 << (shift - 1)) + 1 + 2 * (product >> 31)) >> shift;
}

AFC_NN_APART void update_cells(const afc_nn_lstm_layer *layer, const afc_nn_half *gates,
                               afc_nn_half *cells) {
    const int32_t units = layer->units, shift = 30 + layer->cell_power;
    const int32_t low = layer->cell_low, high = layer->cell_high;

    for (const afc_nn_half *end = cells + units; cells != end; cells++, gates++) {
        const int32_t kept = sigmoid_q15(3 * gates[FORGET_GATE * units]) * *cells;
        const int32_t added =
            sigmoid_q15(3 * gates[INPUT_GATE * units]) * tanh_q15(3 * gates[CELL_GATE * units]);
        const int32_t sum =
            shift_product(kept, 15) + afc_nn_saturate_16(shift_product(added, shift));
        *cells = (int16_t)afc_nn_clamp(sum, low, high);
    }
}

AFC_NN_APART void write_output(const afc_nn_lstm_layer *layer, const afc_nn_half *gate,
                               const afc_nn_half *cells, int8_t *output) {
    const int32_t to_q12 = 12 + layer->cell_power;
    const int32_t gain = to_q12 > 0 ? 3 << to_q12 : 3, drop = to_q12 < 0 ? -to_q12 : 0;
    const int32_t rounding = (1 << drop) >> 1;
    const int32_t multiplier = layer->output.multiplier, shift = -layer->output.shift;
    const int32_t half = 1 << (shift - 1), zero_point = layer->output_zero_point;

    for (const int8_t *end = output + layer->units; output != end;) {
        const int32_t product =
            sigmoid_q15(3 * *gate++) * tanh_q15((*cells++ * gain + rounding) >> drop);
        *output++ =
            afc_nn_to_int8(afc_nn_scale_quickly(2 * product, multiplier, half, shift), zero_point);
    }
}

void afc_nn_lstm(const afc_nn_lstm_layer *layer, const int8_t *input, int8_t *output,
                 void *scratch) {
    const int32_t units = layer->units, filters = GATES * units;
    const int32_t depth = afc_nn_round_up_8(layer->inputs), width = afc_nn_round_up_8(units);
    afc_nn_word *const input_sums = scratch;
    afc_nn_word *const output_sums = input_sums + AFC_NN_TILE_ROWS * filters;
    afc_nn_half *const tile = (afc_nn_half *)(output_sums + filters);
    afc_nn_half *const previous = tile + AFC_NN_TILE_ROWS * depth;
    afc_nn_half *const gates = previous + width, *const cells = gates + filters;
    const afc_nn_products from_input = {layer->input_weights, tile, previous, filters};
    const afc_nn_products from_output = {layer->recurrent_weights, previous, gates, filters};

    memset(output_sums, 0, (size_t)filters * sizeof *output_sums);
    memset(cells, 0, (size_t)units * sizeof *cells);
    for (int32_t step = 0; step < layer->steps; step++, output += units) {
        const int32_t row = step % AFC_NN_TILE_ROWS;

        /* The input's share does not depend on the state, so it is taken four steps ahead. */
        if (row == 0) {
            for (int32_t ahead = 0; ahead < AFC_NN_TILE_ROWS; ahead++) {
                const int32_t at = afc_nn_clamp(step + ahead, 0, layer->steps - 1);
                afc_nn_widen(input + at * layer->inputs, depth, layer->input_zero_point,
                             tile + 4 * ahead, 16);
            }
            afc_nn_dot_tile(&from_input, input_sums);
        }
        if (step > 0) {
            afc_nn_widen(output - units, width, layer->output_zero_point, previous, 4);
            afc_nn_dot_row(&from_output, output_sums);
        }
        for (int32_t gate = 0, first = 0; gate < GATES; gate++, first += units) {
            const gate_sums sums = {input_sums + AFC_NN_TILE_ROWS * first + row,
                                    output_sums + first, layer->biases + first};
            if (layer->quick) {
                scale_gate_quickly(&layer->gates[gate], &sums, gates + first, units);
            } else {
                scale_gate(&layer->gates[gate], &sums, gates + first, units);
            }
        }
        update_cells(layer, gates, cells);
        write_output(layer, gates + OUTPUT_GATE * units, cells, output);
    }
}
