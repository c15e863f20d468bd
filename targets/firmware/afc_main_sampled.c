/* The firmware of a board with a front end. Interrupts fill a ring with samples; the main loop
 * analyses them, accounts for every one that is missing, and restarts a front end that fails.
 * SPDX-License-Identifier: MIT */
#include "afc_board.h"
#include "afc_front_end.h"
#include "afc_lines.h"

#define RING_SLOTS (AFC_FIRMWARE_RING_SAMPLES + 1u)
#define PERIOD_US                                                                                  \
    ((uint32_t)((1000000000u + AFC_SAMPLE_RATE_MILLIHZ / 2) / AFC_SAMPLE_RATE_MILLIHZ))
/* With no sound frame for this long, the front end is restarted. */
#define SILENCE_US 100000u
/* For the front end's supplies to settle after power-up, and between attempts to start it. */
#define PAUSE_US 500000u
/* While no samples come, lines that wait for the UART only put the restart off. */
#define IDLE_LINE_WAIT_US 2000000u

typedef struct {
    uint32_t time_us;
    int32_t microvolts[AFC_LEADS];
} slot;

static afc_state state;
static afc_front_end front_end;
static uint8_t frame[AFC_FRONT_END_FRAME_BYTES];

static volatile slot ring[RING_SLOTS];
/* The frame interrupt moves the head, and the main loop the tail. */
static volatile uint32_t head, tail;
/* Only the interrupt counts these; the main loop keeps how many it has reported. */
static volatile uint32_t bad_frames, dropped_frames;
static volatile uint32_t last_sound_frame_us;

/* When the last sample that has been accounted for was taken. */
static uint32_t analysed_us;
/* Sample 0 is the first that arrives, so until then no time counts as a gap. */
static bool counting;
static bool streaming;

static void select_chip(void *user, bool selected) {
    (void)user;
    afc_board_select(selected);
}

static void reset_chip(void *user, bool held) {
    (void)user;
    afc_board_reset_front_end(held);
}

static uint8_t transfer(void *user, uint8_t byte) {
    (void)user;
    return afc_board_transfer(byte);
}

/* A wait shorter than a tick spins, so an interrupt may ask for one. */
static void delay_us(void *user, uint32_t microseconds) {
    const uint32_t start = afc_board_now_us();

    (void)user;
    while (afc_board_now_us() - start <= microseconds) {
        if (microseconds >= AFC_BOARD_TICK_US) {
            afc_board_feed_watchdog();
            afc_board_sleep();
        }
    }
}

static const afc_front_end_bus bus = {select_chip, transfer, delay_us, reset_chip, NULL};

static uint32_t after(uint32_t at) {
    return at + 1 == RING_SLOTS ? 0 : at + 1;
}

void afc_on_frame(uint32_t time_us) {
    int32_t microvolts[AFC_LEADS];
    const uint32_t at = head;

    if (!afc_front_end_decode(&front_end, frame, microvolts)) {
        bad_frames++;
        afc_front_end_resynchronise(&front_end);
        return;
    }
    last_sound_frame_us = time_us;
    if (after(at) == tail) {
        dropped_frames++;
        return;
    }
    ring[at].time_us = time_us;
    for (uint32_t lead = 0; lead < AFC_LEADS; lead++) {
        ring[at].microvolts[lead] = microvolts[lead];
    }
    head = after(at);
}

bool afc_main_can_wait(void) {
    return afc_board_now_us() - analysed_us <
           (streaming ? AFC_FIRMWARE_LINE_WAIT_US : IDLE_LINE_WAIT_US);
}

/* Beats that the library held back come out first, so a FAULT line follows all before it. */
static void pass_gap(uint32_t samples) {
    if (counting) {
        afc_front_end_push_gap(&front_end, &state, samples);
        afc_process(&state);
    }
}

static void print_fault(int32_t cause, uint32_t detail) {
    afc_lines_print(&state, AFC_LINE_FAULT, cause, (int32_t)(detail & INT32_MAX));
}

/* Say whether any frames were damaged or dropped since the last call, and report them. */
static bool report_lost_frames(void) {
    static uint32_t bad_reported, dropped_reported;
    const uint32_t bad = bad_frames - bad_reported, dropped = dropped_frames - dropped_reported;

    if (bad != 0) {
        print_fault(AFC_CAUSE_BAD_FRAME, bad);
    }
    if (dropped != 0) {
        print_fault(AFC_CAUSE_RING_OVERRUN, dropped);
    }
    bad_reported += bad;
    dropped_reported += dropped;
    return bad != 0 || dropped != 0;
}

static void report_status(afc_front_end_status status) {
    if (status == AFC_FRONT_END_WRONG_REGISTER) {
        print_fault(AFC_CAUSE_REGISTERS, front_end.wrong_register);
    } else if (status != AFC_FRONT_END_OK) {
        print_fault(status == AFC_FRONT_END_ABSENT ? AFC_CAUSE_NO_CHIP : AFC_CAUSE_WRONG_ID,
                    front_end.id);
    }
}

static void analyse_next(bool first) {
    const volatile slot *next = &ring[tail];
    const uint32_t time_us = next->time_us;
    const uint32_t periods = (time_us - analysed_us + PERIOD_US / 2) / PERIOD_US;
    int32_t microvolts[AFC_LEADS];

    for (uint32_t lead = 0; lead < AFC_LEADS; lead++) {
        microvolts[lead] = next->microvolts[lead];
    }
    tail = after(tail);
    analysed_us = time_us;
    if (first || periods > 1) {
        pass_gap(periods - (periods != 0));
        if (!report_lost_frames() && !first) {
            print_fault(AFC_CAUSE_NO_DATA, periods - 1);
        }
    }
    if (first) {
        counting = true;
        afc_lines_print(&state, AFC_LINE_STREAMING, front_end.id, 0);
    }
    afc_front_end_push(&front_end, &state, microvolts);
    afc_process(&state);
}

static bool is_silent(void) {
    /* Read first, as a frame that came after the clock was read would lie in the future. */
    const uint32_t last_us = last_sound_frame_us;

    return afc_board_now_us() - last_us > SILENCE_US;
}

/* Analyse until the front end falls silent. */
static void stream(void) {
    bool first = true;

    last_sound_frame_us = afc_board_now_us();
    afc_front_end_resynchronise(&front_end);
    afc_board_start_frames(frame, sizeof frame);
    streaming = true;
    for (;;) {
        afc_board_feed_watchdog();
        afc_lines_resume(&state);
        if (tail != head) {
            analyse_next(first);
            first = false;
        } else if (is_silent()) {
            break;
        } else {
            afc_board_sleep();
        }
    }
    afc_board_stop_frames();
    streaming = false;
    tail = head;
    pass_gap(0);
    if (!report_lost_frames()) {
        print_fault(AFC_CAUSE_NO_DATA, SILENCE_US / PERIOD_US);
    }
    report_status(afc_front_end_stop(&front_end));
}

int main(void) {
    afc_lines_boot(&state);
    delay_us(NULL, PAUSE_US);
    for (;;) {
        const afc_front_end_status status = afc_front_end_start(&front_end, &bus);
        uint32_t missed;

        if (status == AFC_FRONT_END_OK) {
            stream();
        } else {
            report_status(status);
            delay_us(NULL, PAUSE_US);
        }
        /* Counted as the outage goes on, because the microsecond clock wraps in 71 minutes. */
        missed = (afc_board_now_us() - analysed_us) / PERIOD_US;
        analysed_us += missed * PERIOD_US;
        pass_gap(missed);
        afc_lines_resume(&state);
    }
}
