/* The isoline is a centred moving average, which has no delay to bend the crossings.
 * SPDX-License-Identifier: MIT */
#include "afc_integers.h"
#include "afc_stages.h"

#define STEP AFC_HISTORY_STEP
#define HALF AFC_ISOLINE_HALF_WINDOW
#define WINDOW (2 * HALF + 1)

/* Let the middle one of three distances be the wave's peak, if it is the highest so far. A rise
 * lasts only a few ticks, so a parabola places the peak between them. */
static void raise_peak(afc_isoline_cutter *cutter, int32_t before_uv, int32_t uv,
                       int32_t after_uv) {
    const int32_t bend_uv = 2 * uv - before_uv - after_uv;

    if (uv > cutter->wave.height_uv && uv >= before_uv && uv >= after_uv) {
        const int32_t part_q4 = 8 * STEP * (after_uv - before_uv) / (bend_uv + 1);

        cutter->wave.height_uv = (uint16_t)uv;
        cutter->wave.peak = cutter->time - STEP + (uint32_t)((part_q4 + 7) >> 4);
        cutter->peak_q4 = 16 * (cutter->time - STEP) + (uint32_t)part_q4;
    }
}

/* Take the next tick. A crossing needs two ticks on the far side. */
static void cut_tick(afc_state *state, afc_isoline_cutter *cutter, int32_t distance_uv) {
    afc_isoline_wave *wave = &cutter->wave;
    const int32_t last_uv = cutter->recent_uv[0], older_uv = cutter->recent_uv[1];
    int32_t sign;

    if ((distance_uv < 0) != wave->below && (last_uv < 0) != wave->below) {
        const int32_t part_q4 =
            16 * STEP * afc_abs(older_uv) / (afc_abs(older_uv) + afc_abs(last_uv) + 1);
        const uint32_t crossing_q4 = 16 * (cutter->time - 2 * STEP) + (uint32_t)part_q4;

        if (cutter->crossed && wave->height_uv != 0 &&
            (int32_t)(cutter->peak_q4 - cutter->crossing_q4) > 0 &&
            (int32_t)(crossing_q4 - cutter->peak_q4) > 0) {
            wave->rise_q4 = cutter->peak_q4 - cutter->crossing_q4;
            wave->fall_q4 = crossing_q4 - cutter->peak_q4;
            afc_isoline_take(state, cutter);
        }
        cutter->crossing_q4 = crossing_q4;
        cutter->crossed = true;
        wave->below = !wave->below;
        wave->height_uv = 0;
    }
    sign = wave->below ? -1 : 1;
    raise_peak(cutter, sign * older_uv, sign * last_uv, sign * distance_uv);
    cutter->recent_uv[1] = last_uv;
    cutter->recent_uv[0] = distance_uv;
    cutter->time += STEP;
}

void afc_isoline_cut(afc_state *state, afc_isoline_cutter *cutter, afc_time until) {
    int16_t *ticks = state->isoline.ticks;
    const afc_history_span span = afc_history_around(state, 0, cutter->time);

    cutter->time = span.time;
    if (span.before < 0) {
        memset(cutter, 0, sizeof *cutter);
        cutter->time = span.time + (uint32_t)(-span.before * STEP);
    }
    while ((int32_t)(until - cutter->time) >= 0) {
        const uint32_t due = (until - cutter->time) / STEP + 1;
        const int32_t count = due < AFC_HISTORY_BLOCK ? (int32_t)due : AFC_HISTORY_BLOCK;
        int32_t sum = 0;

        afc_history_copy(state, 0, cutter->time, -HALF, WINDOW + count, ticks);
        for (int32_t i = 0; i < WINDOW; i++) {
            sum += ticks[i];
        }
        for (int32_t i = 0; i < count; i++) {
            cut_tick(state, cutter, ticks[HALF + i] - sum / WINDOW);
            sum += ticks[WINDOW + i] - ticks[i];
        }
    }
}
