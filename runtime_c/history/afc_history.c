/* Both filters are sums of all-pass sections. Those take few multiplications, and pass a constant
 * exactly, so every node can be moved to a new offset by the same subtraction.
 * SPDX-License-Identifier: MIT */
#include "afc_stages.h"

#define STEP AFC_HISTORY_STEP
#define LENGTH AFC_HISTORY_LENGTH

/* The input may lie this far from the offset. A power of two, to test a block at once. */
#define RANGE_UV 16384u
/* Times further than this from the newest tick are all equally out of reach. */
#define FAR_SAMPLES 0x100000

static int16_t saturate(int32_t value) {
    value = value < INT16_MIN ? INT16_MIN : value;
    return (int16_t)(value > INT16_MAX ? INT16_MAX : value);
}

/* The output of a second-order all-pass section. The sum always fits; a product need not. */
static inline int32_t all_pass(int32_t a1, int32_t a2, int32_t x, const int32_t *in,
                               const int32_t *out) {
    const uint32_t sum =
        (uint32_t)a2 * (uint32_t)(x - out[1]) + (uint32_t)a1 * (uint32_t)(in[0] - out[0]);

    return in[1] + ((int32_t)sum >> 12);
}

static inline void shift(int32_t *node, int32_t value) {
    node[1] = node[0];
    node[0] = value;
}

/* The low-pass filter over one tick's samples. */
static inline int32_t low_pass(int32_t *node, const int32_t *x) {
    int32_t *in = node + AFC_HISTORY_INPUT;
    int32_t *damped = node + AFC_HISTORY_DAMPED;
    int32_t *sharp = node + AFC_HISTORY_SHARP;
#if AFC_HISTORY_HALF_BAND
    /* With the odd coefficients zero, each chain needs only every other sample. */
    sharp[0] = in[1] + ((AFC_HISTORY_SHARP_A2 * (x[0] - sharp[0])) >> 12);
    damped[0] = in[0] + ((AFC_HISTORY_DAMPED_A2 * (x[1] - damped[0])) >> 12);
    in[1] = x[0];
    in[0] = x[1];
#else
    int32_t *middle = node + AFC_HISTORY_MIDDLE;

    for (int32_t i = 0; i < STEP; i++) {
        const int32_t first = in[0] + ((AFC_HISTORY_REAL * (x[i] - middle[0])) >> 12);

        shift(sharp, all_pass(AFC_HISTORY_SHARP_A1, AFC_HISTORY_SHARP_A2, first, middle, sharp));
        shift(damped, all_pass(AFC_HISTORY_DAMPED_A1, AFC_HISTORY_DAMPED_A2, x[i], in, damped));
        shift(middle, first);
        shift(in, x[i]);
    }
#endif
    return (damped[0] + sharp[0]) >> 1;
}

static void filter(afc_history_lead *lead, int32_t ticks, int16_t *out) {
    int32_t node[AFC_HISTORY_NODES];
    int32_t *smooth = node + AFC_HISTORY_SMOOTH;
    int32_t *notch = node + AFC_HISTORY_NOTCH;

    memcpy(node, lead->node, sizeof node);
    for (int32_t i = 0; i < ticks; i++) {
        const int32_t x = low_pass(node, lead->block + i * STEP);

        shift(notch, all_pass(AFC_HISTORY_NOTCH_A1, AFC_HISTORY_NOTCH_A2, x, smooth, notch));
        shift(smooth, x);
        out[i] = saturate((x + notch[0]) >> 1);
    }
    memcpy(lead->node, node, sizeof node);
}

/* Add to each sample of a block, modulo 2^32, and say whether all are then within range. */
static bool move_block(afc_history_lead *lead, uint32_t by_uv) {
    uint32_t bits = 0;

    for (int32_t i = 0; i < AFC_HISTORY_BLOCK_SAMPLES; i++) {
        const uint32_t value = (uint32_t)lead->block[i] + by_uv;

        lead->block[i] = (int32_t)value;
        bits |= value + RANGE_UV;
    }
    return bits < 2 * RANGE_UV;
}

/* Take the block's first sample as the offset. After a drift the ring moves with it; after a jump
 * the lead starts afresh. Returns whether the block is signal. */
static bool centre(afc_history_lead *lead, int16_t *ring) {
    const int32_t by_uv = lead->block[0];
    const bool drift = lead->held != 0 && lead->settling == 0 && by_uv > -2 * (int32_t)RANGE_UV &&
                       by_uv < 2 * (int32_t)RANGE_UV;

    lead->offset_uv += (uint32_t)by_uv;
    if (!move_block(lead, 0u - (uint32_t)by_uv) || lead->offset_uv == (uint32_t)AFC_NOT_MEASURED) {
        return false;
    }
    for (int32_t i = 0; i < AFC_HISTORY_NODES; i++) {
        lead->node[i] = drift ? lead->node[i] - by_uv : 0;
    }
    if (drift) {
        for (int32_t i = 0; i < LENGTH; i++) {
            ring[i] = saturate(ring[i] - by_uv);
        }
        lead->settling = LENGTH / 4;
    } else {
        lead->held = 0;
    }
    return true;
}

/* Filter the waiting samples, of which the last came at this time. */
static void take_block(afc_history_state *self, int32_t ticks, afc_time last) {
    if (!self->running) {
        self->next = 0;
    }
    for (int32_t i = 0; i < AFC_LEADS; i++) {
        afc_history_lead *lead = &self->lead[i];
        const bool in_range = move_block(lead, 0u - lead->offset_uv);

        if (!self->running) {
            lead->held = 0;
        }
        if ((in_range && lead->held != 0) || centre(lead, self->ring[i])) {
            filter(lead, ticks, self->ring[i] + self->next);
            lead->held = lead->held + ticks < LENGTH ? lead->held + ticks : LENGTH;
            lead->settling = lead->settling > ticks ? lead->settling - ticks : 0;
        } else {
            lead->held = 0;
        }
    }
    self->next = self->next + ticks < LENGTH ? self->next + ticks : 0;
    self->newest = last - AFC_HISTORY_DELAY;
    self->running = true;
}

void afc_history_sample(afc_state *state, const int32_t *microvolts) {
    afc_history_state *self = &state->history;

    for (int32_t i = 0; i < AFC_LEADS; i++) {
        self->lead[i].block[self->waiting] = microvolts[i];
    }
    if (++self->waiting == AFC_HISTORY_BLOCK_SAMPLES) {
        self->waiting = 0;
        take_block(self, AFC_HISTORY_BLOCK, state->core.now);
#ifdef AFC_HAS_WAVES
        /* A sample hook of its own would cost waves a quarter as much again. */
        afc_waves_advance(state);
#endif
    }
}

void afc_history_gap(afc_state *state) {
    afc_history_state *self = &state->history;

    if (self->waiting >= STEP) {
        for (int32_t i = 0; i < AFC_LEADS; i++) {
            for (uint32_t k = self->waiting; k < AFC_HISTORY_BLOCK_SAMPLES; k++) {
                self->lead[i].block[k] = self->lead[i].block[0];
            }
        }
        take_block(self, (int32_t)(self->waiting / STEP),
                   state->core.now - 1 - self->waiting % STEP);
    }
    self->waiting = 0;
    self->running = false;
}

afc_history_span afc_history_around(const afc_state *state, int32_t lead, afc_time time) {
    const afc_history_state *self = &state->history;
    int32_t ago = (int32_t)(self->newest - time);
    afc_history_span span;

    ago = ago > FAR_SAMPLES ? FAR_SAMPLES : ago < -FAR_SAMPLES ? -FAR_SAMPLES : ago;
    /* The bias keeps the dividend positive, so that it rounds the same way on both sides. */
    span.after = (int32_t)((uint32_t)(ago + STEP / 2 + STEP * FAR_SAMPLES) / STEP) - FAR_SAMPLES;
    span.before = self->lead[lead].held - 1 - span.after;
    span.time = self->newest - (uint32_t)(span.after * STEP);
    return span;
}

uint32_t afc_history_offset_uv(const afc_state *state, int32_t lead) {
    return state->history.lead[lead].offset_uv;
}

bool afc_history_copy(const afc_state *state, int32_t lead, afc_time time, int32_t first,
                      int32_t count, int16_t *out) {
    const afc_history_state *self = &state->history;
    const int16_t *ring = self->ring[lead];
    const int32_t held = self->lead[lead].held;
    /* Ticks are numbered here from the oldest that is held. */
    int32_t tick = afc_history_around(state, lead, time).before + first;
    const bool whole = tick >= 0 && tick + count <= held;

    while (count > 0) {
        const int32_t nearest = tick < 0 ? 0 : tick < held ? tick : held - 1;
        int32_t place = self->next - held + nearest;
        int32_t run = 1;

        place += place < 0 ? LENGTH : 0;
        if (held == 0) {
            *out = 0;
        } else if (tick != nearest) {
            *out = ring[place];
        } else {
            run = held - tick < count ? held - tick : count;
            run = LENGTH - place < run ? LENGTH - place : run;
            for (int32_t i = 0; i < run; i++) {
                out[i] = ring[place + i];
            }
        }
        out += run;
        tick += run;
        count -= run;
    }
    return whole;
}
