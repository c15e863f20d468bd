/* A point is two intervals in a row, and its place along the diagonal is their sum.
 * SPDX-License-Identifier: MIT */
#include "afc_stages.h"

#define POINTS (AFC_AFTYPE_WINDOW - 1)
#define CELLS AFC_AFTYPE_CELLS
#define ZONE (CELLS / 3)

/* The least of the sums times `sign`, not counting the outliers. */
static int32_t extreme(const uint16_t *window, int32_t sign) {
    int32_t least[AFC_AFTYPE_OUTLIERS + 1];
    uint32_t point, place;

    for (place = 0; place <= AFC_AFTYPE_OUTLIERS; place++) {
        least[place] = INT32_MAX;
    }
    for (point = 0; point < POINTS; point++) {
        int32_t value = sign * (window[point] + window[point + 1]);

        for (place = 0; place <= AFC_AFTYPE_OUTLIERS; place++) {
            if (value < least[place]) {
                const int32_t displaced = least[place];

                least[place] = value;
                value = displaced;
            }
        }
    }
    return sign * least[AFC_AFTYPE_OUTLIERS];
}

/* The cells just cover the points, or where that would make them too narrow are centred on them. */
static void count_cells(const uint16_t *window, uint8_t *cells) {
    const int32_t low = extreme(window, 1), high = extreme(window, -1) + 1;
    const int32_t width = high - low > AFC_AFTYPE_NARROWEST ? high - low : AFC_AFTYPE_NARROWEST;
    uint32_t point;

    memset(cells, 0, CELLS);
    for (point = 0; point < POINTS; point++) {
        const int32_t doubled = 2 * (window[point] + window[point + 1]) - (low + high - width);

        if (doubled >= 0 && doubled < 2 * width) {
            cells[doubled * CELLS / (2 * width)]++;
        }
    }
}

static int32_t type_of(const uint8_t *cells) {
    int32_t zones[3] = {0, 0, 0};
    int32_t cell, peak = 0, points = 0, empty = 0, sum = 0, squares = 0;
    bool wide;

    for (cell = 0; cell < CELLS; cell++) {
        zones[cell / ZONE] += cells[cell];
        peak = cells[cell] > cells[peak] ? cell : peak;
        points += cells[cell];
        empty += cells[cell] == 0;
        sum += cell * cells[cell];
        squares += cell * cell * cells[cell];
    }
    /* One cell holds over 25% of the points. */
    if (4 * cells[peak] > points) {
        if (peak < ZONE) {
            return zones[0] > zones[2] ? AFC_AF_TYPE_ASYMMETRIC : AFC_AF_TYPE_UNCLASSIFIED;
        }
        if (peak >= 2 * ZONE) {
            return zones[2] > zones[0] ? AFC_AF_TYPE_INVERTED : AFC_AF_TYPE_UNCLASSIFIED;
        }
        return zones[1] > zones[0] + zones[2] ? AFC_AF_TYPE_SYMMETRIC : AFC_AF_TYPE_UNCLASSIFIED;
    }
    /* The standard deviation of the cell number is over 7/2. */
    wide = 4 * (points * squares - sum * sum) > 49 * points * points;
    if (empty > 3) {
        return wide ? AFC_AF_TYPE_POLYMODAL : AFC_AF_TYPE_UNCLASSIFIED;
    }
    return wide ? AFC_AF_TYPE_UNCLASSIFIED : AFC_AF_TYPE_AMODAL;
}

static void report(afc_state *state) {
    const afc_aftype_state *self = &state->aftype;
    afc_af_type_data found = {0, 0};
    uint8_t cells[CELLS];
    uint32_t at;

    count_cells(self->window, cells);
    found.af_type = type_of(cells);
    for (at = 0; at < AFC_AFTYPE_WINDOW; at++) {
        found.span += self->window[at];
    }
    afc_emit_af_type(state, self->earliest, &found);
}

static uint16_t take_oldest(afc_aftype_state *self) {
    const uint16_t interval = self->queue[self->oldest];

    self->oldest = (uint16_t)(self->oldest + 1 == AFC_AFTYPE_QUEUE ? 0 : self->oldest + 1);
    self->waiting--;
    self->earliest += interval;
    return interval;
}

/* Take from the queue every interval that ends no later than the verdict. */
static void apply_verdict(afc_state *state) {
    afc_aftype_state *self = &state->aftype;

    while (self->waiting != 0) {
        const uint32_t before_end = self->verdict_end - self->earliest - self->queue[self->oldest];
        uint16_t interval;

        if (before_end > INT32_MAX) {
            break;
        }
        interval = take_oldest(self);
        if (!self->verdict_af || before_end >= self->verdict_span) {
            self->filled = 0;
            continue;
        }
        self->window[self->filled++] = interval;
        if (self->filled == AFC_AFTYPE_WINDOW) {
            self->filled = 0;
            report(state);
        }
    }
    self->verdict_open = self->latest - self->verdict_end > INT32_MAX;
}

/* A verdict can come before the interval that brought it about, or long after those it covers. */
void afc_aftype_on_verdict(afc_state *state, afc_time time, const afc_verdict_data *data) {
    afc_aftype_state *self = &state->aftype;

    if (data->detector == AFC_FIRST_VERDICT_DETECTOR) {
        self->verdict_end = time;
        self->verdict_span = (uint32_t)data->span;
        self->verdict_af = data->af != 0;
        apply_verdict(state);
    }
}

void afc_aftype_on_interval(afc_state *state, afc_time time, const afc_interval_data *data) {
    afc_aftype_state *self = &state->aftype;
    const uint32_t interval = time - self->latest;
    uint32_t place;

    if (!data->usable) {
        /* The queue stays until the next series, as the last verdict may follow the break. */
        self->in_series = false;
        self->verdict_open = false;
        return;
    }
    self->latest = time;
    if (!self->in_series || interval > UINT16_MAX) {
        self->in_series = true;
        self->earliest = time;
        self->waiting = 0;
        self->filled = 0;
        return;
    }
    if (self->waiting == AFC_AFTYPE_QUEUE) {
        take_oldest(self);
        self->filled = 0;
    }
    place = (uint32_t)self->oldest + self->waiting++;
    self->queue[place < AFC_AFTYPE_QUEUE ? place : place - AFC_AFTYPE_QUEUE] = (uint16_t)interval;
    if (self->verdict_open) {
        apply_verdict(state);
    }
}
