/* Multinomial logistic regression: the class with the highest linear score, the first of equals.
 * SPDX-License-Identifier: MIT */
#include "afc_beats_classifier.h"

int32_t afc_beats_classify(const afc_beats_feature *features, bool noisy) {
    int64_t highest = INT64_MIN;
    int32_t best = 0;

    for (int32_t i = 0; i < AFC_BEATS_CLASSES; i++) {
        int64_t score = afc_beats_intercepts[i];

        for (int32_t k = 0; k < AFC_BEATS_INPUTS; k++) {
            score += (int64_t)afc_beats_weights[i][k] * features[afc_beats_inputs[k]];
        }
        if (score > highest) {
            highest = score;
            best = i;
        }
    }
    return noisy ? AFC_LABEL_Q : afc_beats_labels[best];
}
