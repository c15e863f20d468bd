/* SPDX-License-Identifier: MIT */
#include "afc_stages.h"

/* Windows overlap, and each speaks for its middle. This many of its intervals come after that. */
#define LOOK_AHEAD ((AFC_APEN_WINDOW - AFC_APEN_STEP) / 2)

/* Judge the stretch up to `end` by the window in the ring. */
static void judge(afc_state *state, afc_time end) {
    afc_apen_state *self = &state->apen;
    afc_entropy_work *work = &state->scratch.apen;
    int32_t features_q20[AFC_ENTROPY_FEATURES];
    int64_t projection_q44 = 0;
    uint32_t sum_ms = 0, from = self->oldest, at;
    afc_verdict_data verdict;

    for (at = 0; at < AFC_APEN_WINDOW; at++) {
        work->rr_ms[at] = self->rr_ms[from];
        sum_ms += self->rr_ms[from];
        from = from + 1 == AFC_APEN_WINDOW ? 0 : from + 1;
    }
    afc_entropy_features(work, sum_ms * AFC_APEN_TOLERANCE_PERMILLE / (1000u * AFC_APEN_WINDOW),
                         features_q20);
    for (at = 0; at < AFC_ENTROPY_FEATURES; at++) {
        projection_q44 += (int64_t)afc_apen_direction_q24[at] * features_q20[at];
    }
    /* The bias makes the shift one of a positive number, which C defines. */
    verdict.score = (int32_t)((uint64_t)(projection_q44 + ((int64_t)1 << 52)) >> 24) - (1 << 28);
    verdict.score -= AFC_APEN_THRESHOLD_Q20;
    verdict.detector = AFC_DETECTOR_APEN;
    verdict.af = verdict.score >= 0;
    verdict.span = afc_stretch_close(&self->stretch, end);
    afc_emit_verdict(state, end, &verdict);
}

void afc_apen_on_interval(afc_state *state, afc_time time, const afc_interval_data *data) {
    afc_apen_state *self = &state->apen;

    if (!data->usable) {
        /* What is left of the series is judged by the last whole window that ends with it. */
        if (self->full && (LOOK_AHEAD != 0 || self->awaited != AFC_APEN_STEP)) {
            judge(state, self->stretch.latest);
        }
        self->awaited = 0;
        self->full = false;
        self->stretch.latest = time;
        return;
    }
    if (self->awaited == 0) {
        self->awaited = AFC_APEN_WINDOW;
        afc_stretch_begin(&self->stretch, time, data->rr_ms);
    }
    self->stretch.latest = time;
    self->rr_ms[self->oldest] = (uint16_t)data->rr_ms;
    self->oldest = (uint16_t)(self->oldest + 1 == AFC_APEN_WINDOW ? 0 : self->oldest + 1);
    if (--self->awaited == 0) {
        self->awaited = AFC_APEN_STEP;
        self->full = true;
        judge(state, LOOK_AHEAD == 0 ? time : self->next_end);
    }
    if (self->awaited == LOOK_AHEAD) {
        self->next_end = time;
    }
}
