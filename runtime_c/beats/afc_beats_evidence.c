/* Nearly every input is the logarithm of a ratio, so none depends on gain or polarity.
 * SPDX-License-Identifier: MIT */
#include "afc_beats_math.h"
#include "afc_stages.h"

/* Logarithms, Q8: of 800 ms, and of a complex's distance at a correlation of 0.97 and 0.85. */
#define PLAIN_RR 2469
#define NEAR 4096
#define UNUSUAL 4675
/* The distance of two P waves of one size that correlate at 0.6. */
#define LIKE_P (-320)
#define SHORTEST_RR_MS 100
/* Added to distances, so that a clean signal's tiny ones all look alike. */
#define QRS_FLOOR 2048u
#define T_FLOOR 256u

/* Each divisor brings its input's usual range to about that of int8. */
#define INPUT(name, value, divisor)                                                                \
    features[AFC_BEATS_INPUT_##name] =                                                             \
        (afc_beats_feature)afc_clamp(((value) * (1024 / (divisor))) >> 10, INT8_MIN, INT8_MAX)

static int32_t qrs_distance(const int16_t *outline, const int16_t *other) {
    return afc_beats_log(afc_beats_unlikeness(outline, other) + QRS_FLOOR);
}

/* The distance of two P waves over their energy: 0 if unrelated, and negative if alike. */
static int32_t p_distance(const int16_t *p, const int16_t *other, uint32_t energy) {
    return afc_beats_log(afc_beats_distance(p, other, AFC_BEATS_P_POINTS) + energy / 64 + 1) -
           afc_beats_log(energy);
}

static uint32_t p_energy(const int16_t *p) {
    static const int16_t flat[AFC_BEATS_P_POINTS] = {0};

    return afc_beats_distance(p, flat, AFC_BEATS_P_POINTS);
}

bool afc_beats_take(afc_state *state, afc_time time, int32_t rr_ms) {
    afc_beats_context *self = &state->beats.context;
    afc_beats_families *families = &self->families;
    const afc_beats_beat *last = &self->beats[self->newest];
    afc_beats_beat *beat = &self->beats[self->newest ^= 1];
    afc_beats_shape *shape = &beat->shape;
    const bool whole = afc_beats_measure_shape(state, time, shape);
    const uint32_t energy = afc_beats_power(shape->p_energy);
    uint32_t from_usual = UINT32_MAX;

    /* From centre to centre: an R peak that jumps between two lobes must not look early. */
    if (rr_ms != 0) {
        rr_ms += shape->shift_ms - last->shape.shift_ms;
        rr_ms = rr_ms < SHORTEST_RR_MS ? SHORTEST_RR_MS : rr_ms;
    }
    beat->rr = (int16_t)afc_beats_log((uint32_t)rr_ms);
    beat->qrs_step = beat->qrs_distance = NEAR;
    beat->p_step = beat->p_distance = 0;
    if (self->started) {
        beat->qrs_step = (int16_t)qrs_distance(shape->outline, last->shape.outline);
        from_usual =
            afc_beats_unlikeness(shape->outline, families->family[families->usual].outline);
        beat->qrs_distance = (int16_t)afc_beats_log(from_usual + QRS_FLOOR);
        beat->p_step = (int16_t)p_distance(shape->p, last->shape.p,
                                           energy + afc_beats_power(last->shape.p_energy));
        beat->p_distance = (int16_t)p_distance(shape->p, self->p, energy + p_energy(self->p));
    }
    beat->family = (uint8_t)afc_beats_join(families, shape->outline, from_usual, last->family);
    self->started = true;
    return whole;
}

/* The offsets here and below centre each input on a common value. */
static void describe_rhythm(const afc_beats_rhythm *rhythm, int32_t before, int32_t after,
                            afc_beats_feature *features) {
    const int32_t quick = rhythm->quick_q12 / 16;

    INPUT(RR, before - PLAIN_RR, 4);
    INPUT(RR_OVER_QUICK, before - quick, 1);
    INPUT(RR_OVER_SLOW, before - rhythm->slow_q12 / 16, 2);
    INPUT(RR_OVER_STEADY, before - rhythm->steady_q12 / 16, 2);
    INPUT(RR_OVER_UPPER, before - rhythm->upper_q12 / 16, 3);
    INPUT(RR_OVER_LAST, before - rhythm->recent[0], 2);
    INPUT(RR_OVER_SECOND, before - rhythm->recent[1], 2);
    INPUT(NEXT_OVER_RR, after - before, 2);
    INPUT(NEXT_OVER_QUICK, after - quick, 1);
    INPUT(RUN_DEPTH, rhythm->run ? before - rhythm->before_run : 0, 2);
    INPUT(RUN_LENGTH, afc_beats_log(rhythm->run + 1u), 16);
    INPUT(JITTER, rhythm->jitter_q12 - 4 * 4096, 128);
    INPUT(DISORDER, rhythm->disorder_q12 - 3 * 4096, 128);
    INPUT(QUICK_DISORDER, rhythm->quick_disorder_q12 - 3 * 4096, 128);
    INPUT(NEXT_CHANGE, afc_beats_log((uint32_t)afc_abs(after - before) + 3) - 1200, 12);
    INPUT(SURPRISE,
          (before - quick) * 128 / (int32_t)afc_beats_power(rhythm->jitter_q12 / 16 + 768), 1);
    INPUT(NOVICE, 128 / (rhythm->seen + 1), 1);
}

static void describe_complex(const afc_beats_context *self, const afc_beats_beat *beat,
                             afc_beats_feature *features) {
    const int16_t *own = beat->shape.outline;
    const int16_t *usual = self->families.family[self->families.usual].outline;
    const int32_t t_distance = afc_beats_log(
        afc_beats_distance(own + AFC_BEATS_T, usual + AFC_BEATS_T, AFC_BEATS_T_POINTS) + T_FLOOR);

    INPUT(BLUNTNESS, own[AFC_BEATS_BLUNTNESS] - 512, 8);
    INPUT(WIDTH, own[AFC_BEATS_WIDTH] - 768, 8);
    INPUT(CONCORDANCE, beat->shape.concordance, 1);
    INPUT(HISS, beat->shape.hiss + 512, 12);
    INPUT(QRS_DISTANCE, beat->qrs_distance - NEAR, 16);
    INPUT(T_DISTANCE, t_distance - 3328, 16);
    INPUT(SIZE_OVER_USUAL, own[AFC_BEATS_SIZE] - usual[AFC_BEATS_SIZE], 3);
    INPUT(BLUNTER, own[AFC_BEATS_BLUNTNESS] - usual[AFC_BEATS_BLUNTNESS], 5);
    INPUT(USUAL_QRS_DISTANCE, self->usual[AFC_BEATS_USUAL_QRS_DISTANCE], 16);
    INPUT(USUAL_HISS, self->usual[AFC_BEATS_USUAL_HISS], 12);
}

static void describe_p(const afc_beats_context *self, const afc_beats_beat *beat,
                       afc_beats_feature *features) {
    const int32_t energy = afc_beats_log(p_energy(self->p));
    const int32_t half = AFC_BEATS_P_POINTS / 2;
    const uint32_t late = afc_beats_distance(beat->shape.p + half, self->p + half, half);

    INPUT(P_DISTANCE, beat->p_distance + 384, 10);
    INPUT(LATE_P_DISTANCE, afc_beats_log(late) - energy + 512, 16);
    INPUT(P_ENERGY, beat->shape.p_energy - self->usual[AFC_BEATS_USUAL_P_ENERGY], 10);
    INPUT(P_STEP, beat->p_step + 384, 10);
    INPUT(USUAL_P_DISTANCE, self->usual[AFC_BEATS_USUAL_P_DISTANCE] + 384, 10);
    INPUT(USUAL_P_STEP, self->usual[AFC_BEATS_USUAL_P_STEP] + 384, 10);
    INPUT(RESTED_P_DISTANCE, self->rested_p_distance + 384, 10);
    INPUT(WITHOUT_P, afc_beats_log(self->without_p + 1u), 16);
    INPUT(LAST_P_DISTANCE, self->last_p_distance + 384, 10);
}

static void describe_family(const afc_beats_families *families, int32_t index,
                            afc_beats_feature *features) {
    const afc_beats_family *own = &families->family[index];
    const afc_beats_family *usual = &families->family[families->usual];

    INPUT(SHARE, afc_beats_log(own->share_q15) - afc_beats_log(usual->share_q15), 16);
    INPUT(MEMBERS, afc_beats_log(own->members) - 6 * 256, 16);
    INPUT(FAMILY_EARLINESS, own->habits[AFC_BEATS_EARLINESS], 2);
    INPUT(FAMILY_BLUNTER, own->outline[AFC_BEATS_BLUNTNESS] - usual->outline[AFC_BEATS_BLUNTNESS],
          5);
}

/* Let a beat of the usual shape move the running means, and the P wave if it is not early. */
static void learn(afc_beats_context *self, const afc_beats_beat *beat, bool on_time) {
    const int32_t seen = self->rhythm.seen;
    int16_t values[AFC_BEATS_USUALS];

    values[AFC_BEATS_USUAL_QRS_DISTANCE] = (int16_t)(beat->qrs_distance - NEAR);
    values[AFC_BEATS_USUAL_HISS] = (int16_t)(beat->shape.hiss + 512);
    values[AFC_BEATS_USUAL_P_STEP] = beat->p_step;
    values[AFC_BEATS_USUAL_P_DISTANCE] = beat->p_distance;
    values[AFC_BEATS_USUAL_P_ENERGY] = beat->shape.p_energy;
    afc_beats_blend(self->usual, values, AFC_BEATS_USUAL_P_DISTANCE,
                    seen < 10 ? 256 / (seen + 1) : 24);
    if (on_time) {
        const int32_t weight_q8 = self->p_members < 15 ? 256 / (self->p_members + 1) : 16;

        afc_beats_blend(self->p, beat->shape.p, AFC_BEATS_P_POINTS, weight_q8);
        afc_beats_blend(self->usual + AFC_BEATS_USUAL_P_DISTANCE,
                        values + AFC_BEATS_USUAL_P_DISTANCE, 2,
                        self->p_members == 1 ? 256 : weight_q8);
        self->p_members = (uint8_t)(self->p_members + (self->p_members < UINT8_MAX));
    }
}

void afc_beats_describe(afc_state *state, bool followed, int32_t next_rr_ms,
                        afc_beats_feature *features) {
    afc_beats_context *self = &state->beats.context;
    afc_beats_rhythm *rhythm = &self->rhythm;
    afc_beats_beat *beat = &self->beats[self->newest ^ followed];
    afc_beats_beat *next = &self->beats[self->newest];
    const int32_t was_usual = self->families.usual;
    int32_t before = beat->rr, after = followed ? next->rr : afc_beats_log((uint32_t)next_rr_ms);
    int32_t quick;
    int16_t habits[AFC_BEATS_HABITS];
    bool usual;

    INPUT(NO_RR, before == 0 ? 64 : 0, 1);
    INPUT(NO_NEXT_RR, after == 0 ? 64 : 0, 1);
    if (rhythm->seen == 0) {
        const int32_t first = before && after ? (before + after) / 2 : before + after;

        afc_beats_rhythm_add(rhythm, first ? first : PLAIN_RR, false);
    }
    quick = rhythm->quick_q12 / 16;
    before = before ? before : quick;
    after = after ? after : quick;

    habits[AFC_BEATS_EARLINESS] = (int16_t)afc_clamp(before - quick, -256, 256);
    habits[AFC_BEATS_PAUSE] = (int16_t)afc_clamp(after - quick, -256, 256);
    afc_beats_note_habits(&self->families, beat->family, habits);
    if (self->families.usual != was_usual) {
        const int16_t *outline = self->families.family[self->families.usual].outline;

        beat->qrs_distance = (int16_t)qrs_distance(beat->shape.outline, outline);
        next->qrs_distance = (int16_t)qrs_distance(next->shape.outline, outline);
        self->p_members = self->p_members < 2 ? 0 : 2;
    }

    describe_rhythm(rhythm, before, after, features);
    describe_complex(self, beat, features);
    describe_p(self, beat, features);
    describe_family(&self->families, beat->family, features);
    INPUT(QRS_STEP, beat->qrs_step - NEAR, 16);
    INPUT(LAST_QRS_DISTANCE, self->last_qrs_distance, 16);
    INPUT(NEXT_QRS_STEP, followed ? next->qrs_step - NEAR : 0, 16);
    INPUT(NEXT_QRS_DISTANCE, followed ? next->qrs_distance - NEAR : 0, 16);
    INPUT(NEXT_BLUNTER,
          next->shape.outline[AFC_BEATS_BLUNTNESS] - beat->shape.outline[AFC_BEATS_BLUNTNESS], 6);
    INPUT(NEXT_P_DISTANCE, next->p_distance + 384, 10);

    usual = beat->family == self->families.usual || beat->qrs_distance < UNUSUAL;
    if (usual) {
        learn(self, beat,
              before * 16 > (rhythm->steady_q12 + rhythm->upper_q12) / 2 - 28 * 16 ||
                  self->p_members == 0);
    }
    if (usual && before > rhythm->recent[0]) {
        afc_beats_blend(&self->rested_p_distance, &beat->p_distance, 1, 80);
    }
    self->without_p =
        (uint8_t)(beat->p_distance < LIKE_P ? 0 : self->without_p + (self->without_p < UINT8_MAX));
    if (beat->rr != 0) {
        afc_beats_rhythm_add(rhythm, before, usual && self->last_usual);
    }
    self->last_usual = usual;
    self->last_qrs_distance = (int16_t)(beat->qrs_distance - NEAR);
    self->last_p_distance = beat->p_distance;
}
