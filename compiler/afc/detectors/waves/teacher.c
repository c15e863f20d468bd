/* In training this takes the place of afc_waves_choose.c, so that the labels make each choice.
 * SPDX-License-Identifier: MIT */
#include "afc_waves_parts.h"

typedef int32_t (*teacher)(const afc_waves_board *board, int32_t limit, int32_t first,
                           int32_t last);

typedef struct {
    afc_state state;
    teacher answer;
} lesson;

int32_t afc_waves_choose(afc_waves_scratch *scratch, int32_t limit, int32_t first, int32_t last) {
    const lesson *own = (const lesson *)((char *)scratch - offsetof(lesson, state.scratch.waves));

    return own->answer(&scratch->board, limit, first, last);
}

void teach(const int32_t *microvolts, int32_t count, teacher answer) {
    lesson own;

    own.answer = answer;
    afc_init(&own.state, NULL, NULL);
    for (int32_t i = 0; i < count; i++) {
        afc_push_sample(&own.state, microvolts + i);
    }
    afc_flush(&own.state);
}
