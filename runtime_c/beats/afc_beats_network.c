/* A network of int8 weights with two hidden layers. Its outputs are the scores of N, S, V and of
 * "not a beat".
 * SPDX-License-Identifier: MIT */
#include "afc_beats_classifier.h"
#include "afc_beats_math.h"

/* Units are computed four at a time, so that each input is loaded once for all four. */
#define LANES 4

static void layer(const int16_t *in, int32_t inputs, const int8_t *weights, const int32_t *biases,
                  int32_t shift, int32_t lowest, int16_t *out, int32_t units) {
    const int16_t *const end = in + inputs;

    for (int32_t unit = 0; unit < units; unit += LANES) {
        int32_t a = biases[0], b = biases[1], c = biases[2], d = biases[3];
        const int16_t *x = in;

        do {
            a += x[0] * weights[0] + x[1] * weights[4];
            b += x[0] * weights[1] + x[1] * weights[5];
            c += x[0] * weights[2] + x[1] * weights[6];
            d += x[0] * weights[3] + x[1] * weights[7];
            weights += 2 * LANES;
            x += 2;
        } while (x != end);
        out[0] = (int16_t)afc_beats_clamp(a >> shift, lowest, INT16_MAX);
        out[1] = (int16_t)afc_beats_clamp(b >> shift, lowest, INT16_MAX);
        out[2] = (int16_t)afc_beats_clamp(c >> shift, lowest, INT16_MAX);
        out[3] = (int16_t)afc_beats_clamp(d >> shift, lowest, INT16_MAX);
        out += LANES;
        biases += LANES;
    }
}

int32_t afc_beats_classify(const afc_beats_feature *features, bool noisy) {
    int16_t first[AFC_BEATS_FIRST_UNITS], second[AFC_BEATS_SECOND_UNITS], scores[LANES];
    int32_t best = 0;

    layer(features, AFC_BEATS_FEATURES, afc_beats_first_weights, afc_beats_first_biases,
          AFC_BEATS_SHIFT, 0, first, AFC_BEATS_FIRST_UNITS);
    layer(first, AFC_BEATS_FIRST_UNITS, afc_beats_second_weights, afc_beats_second_biases,
          AFC_BEATS_SHIFT, 0, second, AFC_BEATS_SECOND_UNITS);
    layer(second, AFC_BEATS_SECOND_UNITS, afc_beats_last_weights, afc_beats_last_biases,
          AFC_BEATS_SHIFT, INT16_MIN, scores, LANES);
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
