/* The driver of an analog front end, over any SPI. It keeps all its state in afc_front_end.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_FRONT_END_H
#define AFC_FRONT_END_H

#include "afc.h"
#include "afc_front_end_config.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Your side of the wires. Each function is passed user. */
typedef struct {
    /* Drive CS low if selected, else high. */
    void (*select)(void *user, bool selected);
    /* Send a byte and return the one received, once its last bit has been clocked. */
    uint8_t (*transfer)(void *user, uint8_t byte);
    /* Wait at least this long. */
    void (*delay_us)(void *user, uint32_t microseconds);
    /* Drive RESET low if held, else high. NULL if that pin is tied high. */
    void (*reset)(void *user, bool held);
    void *user;
} afc_front_end_bus;

typedef enum {
    AFC_FRONT_END_OK = 0,
    /* The data line is stuck high or low: no chip, no power or a broken wire. */
    AFC_FRONT_END_ABSENT,
    /* Another part answered; see id. */
    AFC_FRONT_END_WRONG_ID,
    /* A register does not hold what was written; see wrong_register. */
    AFC_FRONT_END_WRONG_REGISTER
} afc_front_end_status;

typedef struct {
    const afc_front_end_bus *bus;
    /* The ID register as last read. */
    uint8_t id;
    /* The address of the register that read back wrong. */
    uint8_t wrong_register;
    /* Whether the chip has been seen to repeat the start of a frame at its end. */
    bool repeats;
    /* For each lead, how many samples from the oldest on lie too near a loose electrode. */
    uint32_t disowned[AFC_LEADS];
    /* A ring of the samples that the library has not yet been given. */
    uint32_t oldest, held_count;
    int32_t held[AFC_FRONT_END_GUARD_SAMPLES][AFC_LEADS];
} afc_front_end;

/* Reset the chip, check its ID, set it up, read the settings back and start converting. It takes
 * about a third of a second, and can be repeated to recover. The bus must outlive the driver. */
afc_front_end_status afc_front_end_start(afc_front_end *self, const afc_front_end_bus *bus);

/* Stop converting, and say whether the chip is still there with its settings. */
afc_front_end_status afc_front_end_stop(afc_front_end *self);

/* Read the frame that DRDY has announced. It must be over before the next one is ready. */
void afc_front_end_read(const afc_front_end *self, uint8_t frame[AFC_FRONT_END_FRAME_BYTES]);

/* For reading frames by DMA, while sending zeros: pulse CS high, which resets the chip's serial
 * interface, and leave it low. Call it before the first frame and after a damaged one. */
void afc_front_end_resynchronise(const afc_front_end *self);

/* Turn a frame into microvolts, with AFC_NOT_MEASURED for a lead whose electrode is off. Returns
 * false for a damaged frame. This one may be called from an interrupt. */
bool afc_front_end_decode(afc_front_end *self, const uint8_t frame[AFC_FRONT_END_FRAME_BYTES],
                          int32_t microvolts[AFC_LEADS]);

/* Give a decoded sample to the library, AFC_FRONT_END_GUARD_SAMPLES later. A lead counts as off for
 * that long before and after the chip says so, and while the first is off, samples pass as a gap.
 */
void afc_front_end_push(afc_front_end *self, afc_state *state, const int32_t microvolts[AFC_LEADS]);

/* Push and process the samples that are held back, and then push a gap of this many. Call it in
 * place of afc_push_gap, and with 0 before afc_flush or afc_front_end_start. */
void afc_front_end_push_gap(afc_front_end *self, afc_state *state, uint32_t samples);

#ifdef __cplusplus
}
#endif

#endif
