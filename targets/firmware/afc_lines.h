/* Events as lines of text, queued for the UART.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_LINES_H
#define AFC_LINES_H

#include "afc.h"
#include "afc_firmware_config.h"

typedef struct {
    const char *name;
    /* Names of the values from 0 up. */
    const char *const *choices;
    uint32_t choice_count;
} afc_field_format;

typedef struct {
    const char *name;
    const afc_field_format *fields;
    uint8_t field_count;
    uint8_t code;
} afc_line_format;

extern const afc_line_format afc_line_formats[AFC_FIRMWARE_LINE_KINDS];

/* Start the board and the library, with its events going to the UART, and print BOOT. */
void afc_lines_boot(afc_state *state);

/* The library's callback. */
void afc_lines_on_event(const afc_event *event, void *user);

/* Print one of the firmware's own lines, an AFC_LINE_ code, dated to the next sample. */
void afc_lines_print(const afc_state *state, uint8_t code, int32_t first, int32_t second);

/* Once a line has been dropped, all are, until this finds the queue empty and reports how many.
 * Call it from the main loop. */
void afc_lines_resume(const afc_state *state);

/* Supplied by the main loop: whether a line may wait for the UART without costing any input. */
bool afc_main_can_wait(void);

#endif
