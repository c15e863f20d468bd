/* Plays a made-up recording through the library and hashes its events. The recording is computed,
 * not stored, so that it costs little flash.
 * SPDX-License-Identifier: MIT */
#include "afc_self_test.h"

#include "afc.h"
#include "afc_self_test_config.h"

#define WAVEFORM_BEATS 24
/* Of each rhythm; more than the longest window of any detector. */
#define INTERVALS 400

/* The 32-bit FNV-1a step, on whole words. */
static void mix(uint32_t *hash, uint32_t word) {
    *hash = (*hash ^ word) * 16777619u;
}

static void hash_event(const afc_event *event, void *hash) {
    mix(hash, (uint32_t)event->kind);
    mix(hash, (uint32_t)event->sample);
    for (uint32_t i = 0; i < event->fields; i++) {
        mix(hash, (uint32_t)event->as.field[i]);
    }
}

/* From 0 to 255. */
static uint32_t random_byte(uint32_t *seed) {
    *seed = *seed * 1664525u + 1013904223u;
    return *seed >> 24;
}

#ifndef AFC_RR_ONLY
static int32_t triangle_uv(int32_t ms, int32_t peak_ms, int32_t half_width_ms, int32_t uv_per_ms) {
    const int32_t inside = half_width_ms - (ms < peak_ms ? peak_ms - ms : ms - peak_ms);

    return inside > 0 ? inside * uv_per_ms : 0;
}

static void play_beat(afc_state *state, bool ventricular, uint32_t length_ms, uint32_t *seed) {
    for (uint32_t i = 0; i < afc_to_samples(length_ms); i++) {
        const int32_t ms = (int32_t)afc_to_ms(i);
        const int32_t level_uv =
            ventricular ? triangle_uv(ms, 200, 70, 24) - triangle_uv(ms, 450, 100, 4)
                        : triangle_uv(ms, 50, 45, 3) + triangle_uv(ms, 200, 30, 40) -
                              triangle_uv(ms, 235, 20, 12) + triangle_uv(ms, 460, 95, 3);
        int32_t microvolts[AFC_LEADS];

        for (uint32_t lead = 0; lead < AFC_LEADS; lead++) {
            microvolts[lead] = level_uv + (int32_t)(random_byte(seed) >> 4);
        }
        afc_push_sample(state, microvolts);
        afc_process(state);
    }
}
#endif

uint32_t afc_self_test_hash(afc_state *state) {
    uint32_t hash = 2166136261u;
    uint32_t seed = 1;

#ifndef AFC_RR_ONLY
    afc_init(state, hash_event, &hash);
    for (uint32_t beat = 1; beat <= WAVEFORM_BEATS; beat++) {
        play_beat(state, beat % 8 == 0, beat % 8 == 7 ? 560 : 800 + random_byte(&seed) / 8, &seed);
    }
    afc_flush(state);
#endif
    afc_init(state, hash_event, &hash);
    for (uint32_t beat = 0; beat < 2 * INTERVALS; beat++) {
        const uint32_t chance = random_byte(&seed);

        afc_push_rr(state, beat < INTERVALS ? 800 + chance / 8 : 420 + 2 * chance);
        afc_process(state);
    }
    afc_flush(state);
    afc_init(state, NULL, NULL);
    return hash;
}

bool afc_self_test(afc_state *state) {
    return afc_self_test_hash(state) == AFC_SELF_TEST_ANSWER;
}
