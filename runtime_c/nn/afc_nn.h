/* Kernels for int8 networks, equal bit for bit to TFLite Micro's reference kernels.
 *
 * A tensor is rows of channels, one row for each time step. Outputs saturate to int8. Scratch is
 * the caller's, aligned to 4 bytes. The generated file that calls a kernel has proved, from the
 * weights, that no sum overflows, and has placed the tensors so that any overlap is harmless.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_NN_H
#define AFC_NN_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A test harness defines AFC_NN_TRACE to see each layer's output. Otherwise this costs nothing. */
#ifdef AFC_NN_TRACE
void afc_nn_trace(int32_t layer, const int8_t *values, int32_t size);
#define AFC_NN_LAYER_DONE(layer, values, size) afc_nn_trace(layer, values, size)
#else
#define AFC_NN_LAYER_DONE(layer, values, size) ((void)0)
#endif

/* The type of `size` weights that can be read as words. */
#define AFC_NN_WEIGHTS(size)                                                                       \
    union {                                                                                        \
        int8_t bytes[size];                                                                        \
        int32_t alignment;                                                                         \
    }

/* Output row r reads the input rows r * stride + tap * dilation - pad. Those outside the input
 * count as zero in a convolution, and are left out of a pool. */
typedef struct {
    int32_t rows_in, rows_out, channels;
    int32_t taps, stride, dilation, pad;
} afc_nn_window;

/* The factor multiplier * 2^(shift - 31). */
typedef struct {
    int32_t multiplier, shift;
} afc_nn_factor;

/* From sums to int8, for any factors. Each array has an entry for each filter. */
typedef struct {
    const int32_t *biases; /* NULL for none */
    const int32_t *multipliers;
    const int8_t *shifts;
    int32_t zero_point;
} afc_nn_scaling;

/* The same for one filter in half the instructions, where the factor is under one half:
 * (round((2 * sum + twice_bias) * multiplier / 2^32) + offset - negative) >> right_shift. */
typedef struct {
    int32_t twice_bias, multiplier;
    int32_t offset; /* the zero point and one half, shifted left */
    int32_t right_shift;
} afc_nn_quick;

typedef struct {
    afc_nn_window window;
    int32_t filters;
    int32_t input_zero_point;
    /* Convolution: [filter][tap][channel], each filter padded with zeros to a multiple of 8.
     * Depthwise: [tap][channel]. */
    const int8_t *weights;
    const afc_nn_quick *quick; /* NULL, or it stands for all of `scaling` but the zero point */
    afc_nn_scaling scaling;
} afc_nn_conv_layer;

/* Scratch: 9 bytes for each padded weight of one filter, and 4. May read 7 bytes past the input. */
void afc_nn_conv(const afc_nn_conv_layer *layer, const int8_t *input, int8_t *output,
                 void *scratch);
void afc_nn_depthwise(const afc_nn_conv_layer *layer, const int8_t *input, int8_t *output);

/* A convolution and a max pool, a strip at a time, so that the rows between are never all held. */
typedef struct {
    const afc_nn_conv_layer *conv;
    int32_t taps;       /* of the pool, which is also its stride */
    int32_t rows_out;   /* of the pool */
    int32_t strip_rows; /* of the convolution: a multiple of both 4 and `taps` */
} afc_nn_conv_pool_layer;

/* Scratch: one strip, and then what the convolution needs. */
void afc_nn_conv_pool(const afc_nn_conv_pool_layer *layer, const int8_t *input, int8_t *output,
                      void *scratch);

/* A dense layer takes its input in parts of this length, which bounds its scratch. */
#define AFC_NN_DENSE_PART 256

typedef struct {
    int32_t depth; /* inputs, rounded up to a multiple of 8 */
    int32_t filters;
    int32_t input_zero_point;
    /* For each part: the groups of four filters as [group][depth / 4][filter][4], then the
     * remaining filters one after another. */
    const int8_t *weights;
    afc_nn_scaling scaling;
} afc_nn_dense_layer;

/* One row. Scratch: 8 bytes a filter and 2 an input of one part. May read 7 bytes past the input.
 */
void afc_nn_dense(const afc_nn_dense_layer *layer, const int8_t *input, int8_t *output,
                  void *scratch);

typedef struct {
    afc_nn_factor input, recurrent; /* from sums to Q3.12 */
} afc_nn_gate;

typedef struct {
    int32_t steps, inputs, units;
    int32_t input_zero_point, output_zero_point;
    /* Filters are the units of the input, forget, cell and output gates, in that order. */
    const int8_t *input_weights;     /* laid out as a convolution's */
    const int8_t *recurrent_weights; /* laid out as one part of a dense layer's */
    const int32_t *biases;           /* doubled, if `quick` */
    afc_nn_gate gates[4];
    int32_t quick;      /* whether every gate's factors are under one half, and no sum is huge */
    int32_t cell_power; /* a count of the cell state is 2^cell_power */
    int32_t cell_low, cell_high;
    afc_nn_factor output; /* from Q30; under one half */
} afc_nn_lstm_layer;

/* Starts from a zero state. Scratch: 90 bytes a unit, and 8 for each input and 2 for each unit
 * after rounding both up to a multiple of 8. May read 7 bytes past the input and the output. */
void afc_nn_lstm(const afc_nn_lstm_layer *layer, const int8_t *input, int8_t *output,
                 void *scratch);

void afc_nn_max_pool(const afc_nn_window *window, const int8_t *input, int8_t *output);
void afc_nn_average_pool(const afc_nn_window *window, const int8_t *input, int8_t *output);

/* The scaled sum of each channel over all rows: a mean, if the factor divides by their number. */
typedef struct {
    int32_t rows, channels;
    int32_t bias; /* takes out the input's zero point */
    afc_nn_factor factor;
    int32_t zero_point;
} afc_nn_sum_layer;

void afc_nn_sum(const afc_nn_sum_layer *layer, const int8_t *input, int8_t *output);

/* How two operands cover an output of rows * columns. The first has a value for every column;
 * the second has that, or one for the whole row. */
typedef struct {
    int32_t rows, columns;
    int32_t a_row_step, b_row_step; /* 0 to use the same row again */
    int32_t b_column_step;          /* 1 or 0 */
} afc_nn_pairing;

/* A sum or difference as (floor(a * a_gain / 256) + floor(b * b_gain / 256) + offset) >> shift.
 * The compiler has compared this with the exact form on all 65,536 pairs. */
typedef struct {
    const afc_nn_pairing *pairing;
    int32_t a_gain, b_gain, offset, right_shift;
} afc_nn_add_layer;

void afc_nn_add(const afc_nn_add_layer *layer, const int8_t *a, const int8_t *b, int8_t *output);

typedef struct {
    const afc_nn_pairing *pairing;
    afc_nn_factor factor;
    int8_t a_zero_point, b_zero_point, zero_point;
} afc_nn_multiply_layer;

void afc_nn_multiply(const afc_nn_multiply_layer *layer, const int8_t *a, const int8_t *b,
                     int8_t *output);

enum {
    AFC_NN_ADD,
    AFC_NN_SUB,
    AFC_NN_SQUARED_DIFFERENCE,
    AFC_NN_MAXIMUM,
    AFC_NN_MINIMUM,
    AFC_NN_PRELU /* `factor` scales positive a, and `b_factor` the product of negative a and b */
};

/* The other operations on two tensors, and the sums that have no shorter form. */
typedef struct {
    const afc_nn_pairing *pairing;
    afc_nn_factor a_factor, b_factor, factor;
    int8_t a_zero_point, b_zero_point, zero_point;
    uint8_t operation;
    uint8_t swapped; /* whether b is the operation's first operand */
} afc_nn_binary_layer;

void afc_nn_binary(const afc_nn_binary_layer *layer, const int8_t *a, const int8_t *b,
                   int8_t *output);

/* Any function of one value, from its results for -128 to 127. */
void afc_nn_lookup(const int8_t table[256], const int8_t *input, int8_t *output, int32_t size);

typedef struct {
    int32_t rows, columns;
    const int32_t *exponentials; /* Q31, by distance below the largest of the row */
    int32_t reach;               /* their number; anything farther below counts as zero */
} afc_nn_softmax_layer;

void afc_nn_softmax(const afc_nn_softmax_layer *layer, const int8_t *input, int8_t *output);

/* `count` evenly spaced runs of `length` bytes. */
typedef struct {
    int32_t from, to, length;
    int32_t count, from_step, to_step;
} afc_nn_runs;

void afc_nn_copy(const afc_nn_runs *runs, int32_t count, const int8_t *input, int8_t *output);

#ifdef __cplusplus
}
#endif

#endif
