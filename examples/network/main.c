/* Reads RR intervals in milliseconds, and prints the network's score for AF on each window.
 *
 *     python train.py rhythm.tflite
 *     afc compile rhythm.tflite --target host --verify -o rhythm
 *     cc -Irhythm/src main.c rhythm/src/afc*.c -lm -o score
 *     ./score < intervals.txt
 */
#include <math.h>
#include <stdio.h>

#include "afc.h"

static int8_t quantize(float value) {
    const float count = roundf(value / AFC_INPUT_SCALE) + AFC_INPUT_ZERO_POINT;
    return (int8_t)fminf(fmaxf(count, INT8_MIN), INT8_MAX);
}

int main(void) {
    static afc_state state;
    float rr_ms[AFC_INPUT_SIZE];
    int8_t input[AFC_INPUT_SIZE], output[AFC_OUTPUT_SIZE];

    for (;;) {
        float mean_ms = 0;
        for (int at = 0; at < AFC_INPUT_SIZE; at++) {
            if (scanf("%f", &rr_ms[at]) != 1) {
                return 0;
            }
            mean_ms += rr_ms[at] / AFC_INPUT_SIZE;
        }
        for (int at = 0; at < AFC_INPUT_SIZE; at++) {
            input[at] = quantize(4 * (rr_ms[at] / mean_ms - 1)); /* as in training */
        }
        afc_run(&state, input, output);
        printf("%.2f\n", (output[0] - AFC_OUTPUT_ZERO_POINT) * AFC_OUTPUT_SCALE);
    }
}
