/* The firmware of a board with no front end: lines of samples in, lines of events out.
 * SPDX-License-Identifier: MIT */
#include "afc_board.h"
#include "afc_lines.h"

#define RING_BYTES (AFC_FIRMWARE_INPUT_BYTES + 1u)
#define LONGEST_LINE (16 + 13 * AFC_LEADS)
/* Stands in the ring where bytes were lost. */
#define LOST 0

static afc_state state;

static volatile uint8_t ring[RING_BYTES];
/* The UART's interrupt moves the head, and the main loop the tail. */
static volatile uint32_t head, tail;

static uint32_t after(uint32_t at) {
    return at + 1 == RING_BYTES ? 0 : at + 1;
}

void afc_on_uart_byte(int32_t byte) {
    const uint32_t at = head;

    if (after(at) != tail) {
        /* The last free place takes the mark, as there may be no room for it afterwards. */
        ring[at] = byte == AFC_NO_BYTE || after(after(at)) == tail ? LOST : (uint8_t)byte;
        head = after(at);
    }
}

bool afc_main_can_wait(void) {
    const uint32_t end = head;

    return (end >= tail ? end - tail : end + RING_BYTES - tail) <= AFC_FIRMWARE_INPUT_ROOM;
}

/* Each of these returns the text after what it has read, or NULL if that is not there. */

static const char *read_word(const char *text, const char *word) {
    for (; *word != '\0'; word++) {
        if (*text++ != *word) {
            return NULL;
        }
    }
    return text;
}

static const char *read_count(const char *text, uint32_t *count) {
    const char *start = text;

    for (*count = 0; *text >= '0' && *text <= '9'; text++) {
        const uint32_t digit = (uint32_t)(*text - '0');
        if (*count > UINT32_MAX / 10 || *count * 10 > UINT32_MAX - digit) {
            return NULL;
        }
        *count = *count * 10 + digit;
    }
    return text == start ? NULL : text;
}

static bool is_command(const char *text, const char *word, uint32_t *count) {
    text = read_word(text, word);
    if (text != NULL && count != NULL) {
        text = read_count(text, count);
    }
    return text != NULL && *text == '\0';
}

#if AFC_FIRMWARE_TAKES_SAMPLES
static const char *read_level(const char *text, int32_t *microvolts) {
    const bool negative = *text == '-';
    uint32_t size;

    text += negative;
    if (negative && (*text == ',' || *text == '\0')) {
        *microvolts = AFC_NOT_MEASURED;
        return text;
    }
    text = read_count(text, &size);
    if (size > INT32_MAX) {
        return NULL;
    }
    *microvolts = negative ? -(int32_t)size : (int32_t)size;
    return text;
}

static bool push_sample(const char *text) {
    int32_t microvolts[AFC_LEADS];

    for (uint32_t lead = 0; lead < AFC_LEADS; lead++) {
        text = read_level(text, &microvolts[lead]);
        if (text == NULL || *text++ != (lead + 1 == AFC_LEADS ? '\0' : ',')) {
            return false;
        }
    }
    if (microvolts[0] == AFC_NOT_MEASURED) {
        afc_push_gap(&state, 1, AFC_QUALITY_GAP);
    } else {
        afc_push_sample(&state, microvolts);
    }
    return true;
}
#endif

static void print_synced(void) {
    afc_lines_print(&state, AFC_LINE_SYNCED, AFC_FIRMWARE_INPUT_ROOM, 0);
}

static bool obey(const char *text) {
    uint32_t count = 0;

#if AFC_FIRMWARE_TAKES_SAMPLES
    if (push_sample(text)) {
        return true;
    }
#endif
    if (is_command(text, "RR ", &count)) {
        afc_push_rr(&state, count);
    } else if (is_command(text, "GAP ", &count)) {
        afc_push_gap(&state, count, AFC_QUALITY_GAP);
    } else if (is_command(text, "OFF ", &count)) {
        afc_push_gap(&state, count, AFC_QUALITY_LEAD_OFF);
    } else if (is_command(text, "SYNC", NULL)) {
        print_synced();
    } else if (is_command(text, "FLUSH", NULL)) {
        afc_flush(&state);
        print_synced();
        afc_init(&state, afc_lines_on_event, NULL);
    } else {
        return false;
    }
    return true;
}

/* What cannot be read was most likely a sample, so it passes as a gap of one. */
static void reject(int32_t cause, uint32_t length) {
    afc_push_gap(&state, 1, AFC_QUALITY_GAP);
    afc_lines_print(&state, AFC_LINE_FAULT, cause, (int32_t)length);
}

static void take(uint8_t byte) {
    static char line[LONGEST_LINE + 1];
    static uint32_t length;
    static bool damaged, too_long;

    if (byte == LOST) {
        damaged = true;
    } else if (byte != '\n' && byte != '\r') {
        too_long = length == LONGEST_LINE;
        line[length] = (char)byte;
        length += !too_long;
    } else if (length != 0 || damaged) {
        line[length] = '\0';
        if (damaged) {
            reject(AFC_CAUSE_INPUT_LOST, length);
        } else if (too_long || !obey(line)) {
            reject(AFC_CAUSE_BAD_INPUT, length);
        }
        length = 0;
        damaged = too_long = false;
        afc_process(&state);
        afc_board_feed_watchdog();
    }
}

int main(void) {
    afc_lines_boot(&state);
    print_synced();
    for (;;) {
        afc_lines_resume(&state);
        if (tail == head) {
            afc_board_feed_watchdog();
            afc_board_sleep();
        } else {
            const uint8_t byte = ring[tail];
            tail = after(tail);
            take(byte);
        }
    }
}
