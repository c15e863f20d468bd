/* SPDX-License-Identifier: MIT */
#include "afc_stages.h"

static void judge(afc_state *state, afc_time time) {
    const afc_rmssd_state *self = &state->rmssd;
    const uint32_t mean_ms = self->sum_ms / AFC_RMSSD_WINDOW;
    afc_verdict_data verdict;

    verdict.detector = AFC_DETECTOR_RMSSD;
    verdict.score = (int32_t)(self->squares / AFC_RMSSD_WINDOW / (mean_ms * mean_ms / 1024 + 1));
    verdict.af = verdict.score >= AFC_RMSSD_THRESHOLD;
    verdict.span = (int32_t)(time - self->start);
    afc_emit_verdict(state, time, &verdict);
}

void afc_rmssd_on_interval(afc_state *state, afc_time time, const afc_interval_data *data) {
    afc_rmssd_state *self = &state->rmssd;

    if (data->usable) {
        const int32_t step_ms = self->count == 0 ? 0 : data->rr_ms - self->last_ms;

        self->squares += (uint32_t)(step_ms * step_ms);
        self->sum_ms += (uint32_t)data->rr_ms;
        self->last_ms = data->rr_ms;
        if (++self->count < AFC_RMSSD_WINDOW) {
            return;
        }
        judge(state, time);
    }
    memset(self, 0, sizeof *self);
    self->start = time;
}
