/* A network of weights from -128 to 127, with two hidden layers. Its outputs are the scores of N,
 * S, V and of "not a beat". SPDX-License-Identifier: MIT */
#include "afc_beats_classifier.h"
#include "afc_beats_math.h"

/* Units are computed four at a time, so that each input is loaded once for all four. */
#define LANES 4

static inline int32_t add_four(int32_t sum, const int16_t *x, const int16_t *weights) {
    return afc_beats_add_products(afc_beats_add_products(sum, x, weights), x + 2, weights + 2);
}

/* The sums of four units. Every layer has a multiple of four inputs. */
static inline void accumulate(const int16_t *x, int32_t inputs, const int16_t *weights,
                              const int32_t *biases, int32_t *sums) {
    const int16_t *const end = x + inputs;
    int32_t a = biases[0], b = biases[1], c = biases[2], d = biases[3];

    do {
        a = add_four(a, x, weights);
        b = add_four(b, x, weights + 4);
        c = add_four(c, x, weights + 8);
        d = add_four(d, x, weights + 12);
        weights += LANES * LANES;
        x += LANES;
    } while (x != end);
    sums[0] = a;
    sums[1] = b;
    sums[2] = c;
    sums[3] = d;
}

static void layer(const int16_t *in, int32_t inputs, const int16_t *weights, const int32_t *biases,
                  int16_t *out, int32_t units) {
    for (int32_t unit = 0; unit < units; unit += LANES) {
        int32_t sums[LANES];

        accumulate(in, inputs, weights + unit * inputs, biases + unit, sums);
        AFC_BEATS_UNROLLED
        for (int32_t i = 0; i < LANES; i++) {
            out[unit + i] = (int16_t)afc_clamp(sums[i] >> AFC_BEATS_SHIFT, 0, INT16_MAX);
        }
    }
}

int32_t afc_beats_classify(const afc_beats_feature *features, bool noisy) {
    int16_t first[AFC_BEATS_FIRST_UNITS], second[AFC_BEATS_SECOND_UNITS];
    int32_t scores[LANES], best = 0;

    layer(features, AFC_BEATS_FEATURES, afc_beats_first_weights, afc_beats_first_biases, first,
          AFC_BEATS_FIRST_UNITS);
    layer(first, AFC_BEATS_FIRST_UNITS, afc_beats_second_weights, afc_beats_second_biases, second,
          AFC_BEATS_SECOND_UNITS);
    accumulate(second, AFC_BEATS_SECOND_UNITS, afc_beats_last_weights, afc_beats_last_biases,
               scores);
    for (int32_t i = 1; i < LANES; i++) {
        best = scores[i] > scores[best] ? i : best;
    }
    for (int32_t i = 0; noisy && i < LANES; i++) {
        if (i != best && scores[best] - scores[i] < AFC_BEATS_MARGIN) {
            return AFC_LABEL_Q;
        }
    }
    return best;
}
