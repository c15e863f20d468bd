/* Written against the first release's C interface. It must pass with every later one. */
#include <stdio.h>

#include "afc.h"

typedef struct {
    long beats, classes, waves, intervals, verdicts, lead_off, overruns;
    int32_t rate_bpm;
    uint64_t af_start, af_end;
} totals;

static void on_event(const afc_event *event, void *user) {
    totals *seen = user;

    switch (event->kind) {
    case AFC_EVENT_BEAT:
        seen->beats++;
        seen->rate_bpm = event->as.beat.rr_ms > 0 ? event->as.beat.heart_rate_bpm : seen->rate_bpm;
        break;
    case AFC_EVENT_BEAT_CLASS:
        seen->classes += event->as.beat_class.label == AFC_LABEL_N;
        break;
    case AFC_EVENT_WAVES:
        seen->waves += event->as.waves.lead == 0 && event->as.waves.qrs_end != AFC_NOT_MEASURED;
        break;
    case AFC_EVENT_QUALITY:
        seen->lead_off += event->as.quality.quality == AFC_QUALITY_LEAD_OFF;
        break;
    case AFC_EVENT_OVERRUN:
        seen->overruns++;
        break;
    case AFC_EVENT_INTERVAL:
        seen->intervals += event->as.interval.usable;
        break;
    case AFC_EVENT_VERDICT:
        seen->verdicts += event->as.verdict.detector == AFC_DETECTOR_AF && event->as.verdict.af &&
                          event->as.verdict.span > 0;
        break;
    case AFC_EVENT_EPISODE:
        if (event->as.episode.rhythm == AFC_RHYTHM_AF) {
            *(event->as.episode.active ? &seen->af_start : &seen->af_end) = event->sample;
        }
        break;
    default:
        break;
    }
}

#define EXPECT(condition)                                                                          \
    if (!(condition)) {                                                                            \
        return puts("failed: " #condition), 1;                                                     \
    }

/* Standard input is a minute of sinus rhythm at 72 bpm, in microvolts. */
int main(void) {
    static afc_state state;
    static totals ecg, rr;
    uint32_t seed = 1;
    long value;

    afc_init(&state, on_event, &ecg);
    while (scanf("%ld", &value) == 1) {
        const int32_t microvolts[AFC_LEADS] = {(int32_t)value};
        afc_push_sample(&state, microvolts);
        afc_process(&state);
    }
    afc_push_gap(&state, AFC_SAMPLE_RATE_HZ, AFC_QUALITY_LEAD_OFF);
    afc_flush(&state);
    EXPECT(ecg.beats >= 69 && ecg.beats <= 75 && ecg.rate_bpm > 65 && ecg.rate_bpm < 80)
    EXPECT(ecg.classes > 65 && ecg.waves > 65 && ecg.intervals > 65)
    EXPECT(ecg.lead_off == 1 && ecg.overruns == 0 && ecg.verdicts == 0)

    afc_init(&state, on_event, &rr);
    for (int beat = 0; beat < 600; beat++) {
        seed = seed * 1664525u + 1013904223u;
        afc_push_rr(&state, beat < 300 ? 800 + (seed >> 28) : 420 + (seed >> 23));
        afc_process(&state);
    }
    afc_flush(&state);
    EXPECT(rr.af_start / AFC_SAMPLE_RATE_HZ > 220 && rr.af_start / AFC_SAMPLE_RATE_HZ < 265)
    EXPECT(rr.af_end / AFC_SAMPLE_RATE_HZ > 420 && rr.verdicts > 0)
    return puts("passed " AFC_VERSION " " AFC_MODEL_HASH) < 0;
}
