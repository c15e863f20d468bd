/* The history at points 4 ms apart.
 * SPDX-License-Identifier: MIT */
#include "afc_waves_parts.h"

const int16_t *afc_waves_read(afc_state *state, int32_t from_ms, int32_t count) {
    afc_waves_scratch *scratch = &state->scratch.waves;
#if AFC_WAVES_TICKS_PER_POINT_Q12 == 4096
    return afc_history_view(state, scratch->lead, scratch->board.tick, from_ms >> 2, count,
                            scratch->points);
#else
    const int32_t start_q12 = (from_ms >> 2) * AFC_WAVES_TICKS_PER_POINT_Q12;
    const int16_t *ticks =
        afc_history_view(state, scratch->lead, scratch->board.tick, start_q12 >> 12,
                         count * AFC_WAVES_TICKS_PER_POINT_Q12 / 4096 + 3, scratch->ticks);
    int32_t at_q12 = start_q12 & 4095;

    for (int32_t i = 0; i < count; i++, at_q12 += AFC_WAVES_TICKS_PER_POINT_Q12) {
        const int16_t *pair = ticks + (at_q12 >> 12);

        scratch->points[i] = (int16_t)(pair[0] + (((pair[1] - pair[0]) * (at_q12 & 4095)) >> 12));
    }
    return scratch->points;
#endif
}

uint32_t afc_waves_level_uv(afc_state *state, int32_t at_ms) {
    /* The first point is rounded to the nearest. */
    const int16_t *x = afc_waves_read(state, at_ms - 3 * AFC_WAVES_POINT_MS / 2, 5);

    return afc_history_offset_uv(state, state->scratch.waves.lead) +
           (uint32_t)((x[0] + x[1] + x[2] + x[3] + x[4]) / 5);
}
