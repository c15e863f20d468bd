/* The last seconds of each lead, low-passed and rid of mains, in microvolts.
 *
 * Time is counted here in ticks of AFC_HISTORY_STEP samples, which come at 125 to 333 Hz. There is
 * no high-pass filter to bend the ST segment. A constant is subtracted instead, and is changed for
 * the whole ring at once when the signal drifts out of range. So baseline wander remains, and only
 * differences between values that were copied together have a meaning.
 *
 * The newest tick trails the input by up to AFC_HISTORY_LAG samples. What came before a gap stays
 * readable during every stage's gap hook.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_HISTORY_H
#define AFC_HISTORY_H

#include "afc_core.h"
#include "afc_history_config.h"

/* A constant duration in ticks. */
#define AFC_HISTORY_TICKS(ms)                                                                      \
    ((int32_t)(((int64_t)(ms) * AFC_SAMPLE_RATE_MILLIHZ / AFC_HISTORY_STEP + 500000) / 1000000))

#define AFC_HISTORY_BLOCK_SAMPLES (AFC_HISTORY_BLOCK * AFC_HISTORY_STEP)
#define AFC_HISTORY_LAG (AFC_HISTORY_BLOCK_SAMPLES + AFC_HISTORY_DELAY)

/* The last two values at a node of the filters, in microvolts modulo 2^32. */
typedef struct {
    uint32_t last;
    uint32_t older;
} afc_history_node;

typedef struct {
    /* The low-pass filter: one all-pass chain gives damped, the other middle and then sharp. */
    afc_history_node input, damped, middle, sharp;
    /* Into and out of the notch's all-pass section. */
    afc_history_node smooth, notch;
} afc_history_filters;

typedef struct {
    /* Samples that wait for the filters. */
    uint32_t block[AFC_HISTORY_BLOCK_SAMPLES];
    afc_history_filters filters;
    /* What is subtracted from their output, modulo 2^32. */
    uint32_t offset_uv;
    /* How many of the newest ticks are unbroken signal. */
    int32_t held;
    /* Blocks until the offset may move again. */
    int32_t settling;
} afc_history_lead;

typedef struct {
    /* Samples in each lead's block. */
    uint32_t waiting;
    /* The place in the ring after the newest tick, and that tick's time. */
    int32_t next;
    afc_time newest;
    /* Whether the next block follows on from the last. */
    bool running;
    afc_history_lead lead[AFC_LEADS];
    int16_t ring[AFC_LEADS][AFC_HISTORY_LENGTH];
} afc_history_state;

/* The tick nearest to a time, and the unbroken signal on each side of it. */
typedef struct {
    /* The tick's own time. Tick n from it lies at time + n * AFC_HISTORY_STEP. */
    afc_time time;
    /* Ticks held before it; negative if it is too old, or lies before a start, gap or jump. */
    int32_t before;
    /* Ticks held after it; negative if it has not come through the filters yet. */
    int32_t after;
} afc_history_span;

afc_history_span afc_history_around(const afc_state *state, int32_t lead, afc_time time);

/* What is now subtracted from a lead, modulo 2^32. Add it to compare levels copied at two times. */
uint32_t afc_history_offset_uv(const afc_state *state, int32_t lead);

/* Copy count ticks, starting first ticks from the one nearest to time (negative is earlier).
 * Where a tick is not held the nearest held one stands in, or 0 if there is none. Returns whether
 * all were held. */
bool afc_history_copy(const afc_state *state, int32_t lead, afc_time time, int32_t first,
                      int32_t count, int16_t *out);

/* The same ticks in the ring itself where that is possible, and else copied to spare. They last
 * until the next sample. */
const int16_t *afc_history_view(const afc_state *state, int32_t lead, afc_time time, int32_t first,
                                int32_t count, int16_t *spare);

/* Private: filter the waiting samples. Only a gap leaves a block short. */
void afc_history_take_block(afc_state *state);

#endif
