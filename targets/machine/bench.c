/* A front end's driver against the model of its chip, with no board: a program for the host.
 * Its arguments are the model's settings, names and values in turn. It reads the rows that
 * model_electrodes gives, and writes event records as the tape player does. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "afc_front_end.h"
#include "world.h"

/* Fast enough that a driver which leaves no pause between command bytes is caught. */
#define SCLK_HZ 15000000u
#define SPI_MODE 1
#define MOST_CHANNELS 32

static afc_state state;
static afc_front_end front_end;
static bool ready, ended;
static size_t row_words;

const int32_t *model_electrodes(model_time when) {
    static int32_t row[1 + MOST_CHANNELS];

    (void)when;
    ended = ended || fread(row, sizeof *row, row_words, stdin) != row_words;
    return ended ? NULL : row;
}

void board_data_ready(void) {
    ready = true;
}

static void pass(model_time duration) {
    model_now += duration;
    world_ring_alarms();
}

static void select_chip(void *user, bool selected) {
    (void)user;
    chip_select(selected);
}

static uint8_t transfer(void *user, uint8_t byte) {
    const model_spi spi = {model_now, SCLK_HZ, SPI_MODE};

    (void)user;
    byte = chip_transfer(byte, &spi);
    pass(8 * MODEL_S / SCLK_HZ);
    return byte;
}

static void delay_us(void *user, uint32_t microseconds) {
    (void)user;
    pass(microseconds * MODEL_US);
}

static void write_record(const afc_event *event, void *user) {
    int32_t record[3 + AFC_EVENT_FIELDS] = {0};

    (void)user;
    record[0] = (int32_t)event->kind;
    record[1] = (int32_t)(uint32_t)event->sample;
    record[2] = (int32_t)(uint32_t)(event->sample >> 32);
    memcpy(record + 3, event->as.field, event->fields * sizeof *record);
    fwrite(record, sizeof record, 1, stdout);
}

static void take_sample(void) {
    uint8_t frame[AFC_FRONT_END_FRAME_BYTES];
    int32_t microvolts[AFC_LEADS];

    ready = false;
    afc_front_end_read(&front_end, frame);
    if (afc_front_end_decode(&front_end, frame, microvolts)) {
        afc_front_end_push(&front_end, &state, microvolts);
        afc_process(&state);
    } else {
        model_fail("it took a sound frame for a damaged one");
    }
}

int main(int count, char **arguments) {
    static const afc_front_end_bus bus = {select_chip, transfer, delay_us, NULL, NULL};
    static char settings[4096];
    size_t used = 0;

#ifdef _WIN32
    _setmode(_fileno(stdin), _O_BINARY);
    _setmode(_fileno(stdout), _O_BINARY);
#endif
    for (int i = 1; i < count && used + strlen(arguments[i]) + 2 < sizeof settings; i++) {
        used += strlen(strcpy(settings + used, arguments[i])) + 1;
    }
    world_start(settings);
    row_words = 1 + model_number("channel_count") % (MOST_CHANNELS + 1);
    chip_power_on();
    afc_init(&state, write_record, NULL);
    if (afc_front_end_start(&front_end, &bus) != AFC_FRONT_END_OK) {
        model_fail("it could not start the chip");
    }
    while (!ended && world_failure[0] == '\0') {
        if (ready) {
            take_sample();
        } else if (world_next_alarm == UINT64_MAX) {
            model_fail("it left the chip idle");
        } else {
            pass(world_next_alarm - model_now);
        }
    }
    afc_push_gap(&state, 0, AFC_QUALITY_GAP);
    afc_process(&state);
    if (afc_front_end_stop(&front_end) != AFC_FRONT_END_OK) {
        model_fail("it found the chip changed on stopping it");
    }
    fputs(world_failure, stderr);
    return world_failure[0] == '\0' && fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
