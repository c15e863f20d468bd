/* SPDX-License-Identifier: MIT */

#include "afc_beats_math.h"
#include "afc_stages.h"

/* A correlation of 0.93 makes a member. At 0.965 with the usual family no other is tried. */
#define LIKE 150000u
#define PLAINLY_LIKE 75000u
#define NEW_SHARE_Q15 256
/* A rival must lead by this much to become the usual family. */
#define LEAD 48

uint32_t afc_beats_unlikeness(const int16_t *outline, const int16_t *other) {
    const int32_t ratio = outline[AFC_BEATS_SIZE] - other[AFC_BEATS_SIZE];

    return afc_beats_distance(outline, other, AFC_BEATS_QRS_POINTS) + (uint32_t)(3 * ratio * ratio);
}

/* The family that the beat is most like, or -1 if it is like none. */
static int32_t nearest(const afc_beats_families *self, const int16_t *outline,
                       uint32_t from_usual) {
    uint32_t least = from_usual < LIKE ? from_usual : LIKE;
    int32_t best = from_usual < LIKE ? self->usual : -1;

    for (int32_t i = 0; i < AFC_BEATS_FAMILIES && from_usual >= PLAINLY_LIKE; i++) {
        if (i != self->usual && self->family[i].share_q15 != 0) {
            const uint32_t distance = afc_beats_unlikeness(outline, self->family[i].outline);

            if (distance < least) {
                least = distance;
                best = i;
            }
        }
    }
    return best;
}

int32_t afc_beats_join(afc_beats_families *self, const int16_t *outline, uint32_t from_usual,
                       int32_t kept) {
    int32_t index = nearest(self, outline, from_usual), rarest = 0;
    uint32_t least = UINT32_MAX;
    afc_beats_family *family;

    for (int32_t i = 0; i < AFC_BEATS_FAMILIES; i++) {
        const uint32_t share = self->family[i].share_q15;

        self->family[i].share_q15 = (uint16_t)(share - (share >> 7) - (share > 1));
        if (share < least && (share == 0 || (i != kept && i != self->usual))) {
            least = share;
            rarest = i;
        }
    }
    if (index < 0) {
        index = rarest;
        family = &self->family[index];
        memset(family, 0, sizeof *family);
        memcpy(family->outline, outline, sizeof family->outline);
    } else {
        family = &self->family[index];
        afc_beats_blend(family->outline, outline, AFC_BEATS_OUTLINE,
                        family->members < 8 ? 256 / (family->members + 2) : 28);
    }
    family->share_q15 += NEW_SHARE_Q15;
    return index;
}

/* The usual beat is common, narrow, and comes no earlier than others. */
static int32_t claim(const afc_beats_family *family) {
    const int32_t timing = family->habits[AFC_BEATS_EARLINESS] - family->habits[AFC_BEATS_PAUSE];

    return afc_beats_log(family->share_q15) + 2 * afc_clamp(timing, -192, 64) -
           (family->outline[AFC_BEATS_BLUNTNESS] + family->outline[AFC_BEATS_WIDTH]) * 3 / 4;
}

void afc_beats_note_habits(afc_beats_families *self, int32_t index, const int16_t *habits) {
    afc_beats_family *family = &self->family[index];

    afc_beats_blend(family->habits, habits, AFC_BEATS_HABITS,
                    family->members < 16 ? 256 / (family->members + 1) : 16);
    family->members = (uint8_t)(family->members + (family->members < UINT8_MAX));
    if (index != self->usual && claim(family) > claim(&self->family[self->usual]) + LEAD) {
        self->usual = (uint8_t)index;
    }
}
