/* The driver of TI's ADS1294, ADS1296 and ADS1298, after datasheet SBAS459.
 * SPDX-License-Identifier: MIT */
#include "afc_front_end.h"
#include "afc_libc.h"

enum {
    OP_RESET = 0x06,
    OP_START = 0x08,
    OP_STOP = 0x0A,
    OP_RDATAC = 0x10,
    OP_SDATAC = 0x11,
    OP_RREG = 0x20,
    OP_WREG = 0x40
};

enum {
    REG_ID = 0x00,
    REG_CONFIG1 = 0x01,
    REG_CONFIG2 = 0x02,
    REG_CONFIG3 = 0x03,
    REG_LOFF = 0x04,
    REG_CH1SET = 0x05,
    REG_RLD_SENSP = 0x0D,
    REG_RLD_SENSN = 0x0E,
    REG_LOFF_SENSP = 0x0F,
    REG_LOFF_SENSN = 0x10,
    REG_CONFIG4 = 0x17,
    REG_WCT1 = 0x18,
    REG_WCT2 = 0x19
};

/* Set in the ID of the R parts, which only add respiration. */
#define ID_RESPIRATION 0x40
/* Powered down, with its inputs shorted. */
#define CHANNEL_OFF 0x81
/* Lead-off by a direct current of 6 nA, with thresholds at 5% and 95% of the supply. */
#define LOFF_DC 0x03
#define CONFIG4_COMPARATORS_ON 0x02
#define STATUS_MARK 0xC

/* At the slowest clock that the datasheet allows, a tCLK of 514 ns. */
#define POWER_UP_US 150000u  /* 2^18 tCLK */
#define RESET_US 10u         /* 18 tCLK */
#define DECODE_US 3u         /* 4 tCLK: after each command byte, and around edges of CS */
#define REFERENCE_US 200000u /* the reference typically starts in 150 ms */

typedef struct {
    uint8_t address;
    uint8_t value;
    /* The bits that must read back. */
    uint8_t checked;
} setting;

static const setting settings[] = {
    {REG_CONFIG3, AFC_ADS129X_CONFIG3, 0xFE},
    {REG_CONFIG1, AFC_ADS129X_CONFIG1, 0xFF},
    {REG_CONFIG2, 0x00, 0x3F},
    {REG_LOFF, LOFF_DC, 0xFF},
    {REG_RLD_SENSP, AFC_ADS129X_BIPOLAR, 0xFF},
    {REG_RLD_SENSN, AFC_ADS129X_BIPOLAR, 0xFF},
    {REG_LOFF_SENSP, AFC_ADS129X_USED, 0xFF},
    {REG_LOFF_SENSN, AFC_ADS129X_BIPOLAR, 0xFF},
    {REG_CONFIG4, CONFIG4_COMPARATORS_ON, 0xFF},
    {REG_WCT1, AFC_ADS129X_WCT1, 0xFF},
    {REG_WCT2, AFC_ADS129X_WCT2, 0xFF},
};

#define LISTED_SETTINGS (sizeof settings / sizeof *settings)
#define ALL_SETTINGS (LISTED_SETTINGS + AFC_ADS129X_CHANNELS)

static const struct {
    uint8_t channel[2];
    int8_t halves[2];
    uint8_t needs;
} leads[AFC_LEADS] = {AFC_ADS129X_LEADS};

static setting nth_setting(size_t n) {
    setting channel = {REG_CH1SET, CHANNEL_OFF, 0xFF};

    if (n < LISTED_SETTINGS) {
        return settings[n];
    }
    n -= LISTED_SETTINGS;
    channel.address = (uint8_t)(REG_CH1SET + n);
    if (AFC_ADS129X_USED >> n & 1) {
        channel.value = AFC_ADS129X_CHANNEL_ON;
    }
    return channel;
}

static void deselect(const afc_front_end_bus *bus) {
    bus->delay_us(bus->user, DECODE_US);
    bus->select(bus->user, false);
    bus->delay_us(bus->user, DECODE_US);
}

static void command(const afc_front_end_bus *bus, uint8_t opcode) {
    bus->select(bus->user, true);
    bus->transfer(bus->user, opcode);
    deselect(bus);
}

/* Read or write one register. The pauses make it safe at any SCLK that the chip takes. */
static uint8_t access_register(const afc_front_end_bus *bus, int opcode, uint8_t value) {
    bus->select(bus->user, true);
    bus->transfer(bus->user, (uint8_t)opcode);
    bus->delay_us(bus->user, DECODE_US);
    bus->transfer(bus->user, 0);
    bus->delay_us(bus->user, DECODE_US);
    value = bus->transfer(bus->user, value);
    deselect(bus);
    return value;
}

static afc_front_end_status check_id(afc_front_end *self) {
    self->id = access_register(self->bus, OP_RREG + REG_ID, 0);
    if (self->id == 0x00 || self->id == 0xFF) {
        return AFC_FRONT_END_ABSENT;
    }
    return (self->id & ~ID_RESPIRATION) == AFC_ADS129X_ID ? AFC_FRONT_END_OK
                                                          : AFC_FRONT_END_WRONG_ID;
}

static afc_front_end_status check_settings(afc_front_end *self) {
    for (size_t n = 0; n < ALL_SETTINGS; n++) {
        const setting wanted = nth_setting(n);
        const uint8_t found = access_register(self->bus, OP_RREG + wanted.address, 0);
        if (((found ^ wanted.value) & wanted.checked) != 0) {
            self->wrong_register = wanted.address;
            return AFC_FRONT_END_WRONG_REGISTER;
        }
    }
    return AFC_FRONT_END_OK;
}

/* By pin and then by command, so that it works whether or not the pin is wired. After each the
 * chip is in continuous-read mode, where it takes no command but the one that ends that mode. */
static void reset_chip(const afc_front_end_bus *bus) {
    deselect(bus);
    bus->delay_us(bus->user, POWER_UP_US);
    if (bus->reset != NULL) {
        bus->reset(bus->user, true);
        bus->delay_us(bus->user, DECODE_US);
        bus->reset(bus->user, false);
        bus->delay_us(bus->user, RESET_US);
    }
    command(bus, OP_SDATAC);
    command(bus, OP_RESET);
    bus->delay_us(bus->user, RESET_US);
    command(bus, OP_SDATAC);
}

afc_front_end_status afc_front_end_start(afc_front_end *self, const afc_front_end_bus *bus) {
    afc_front_end_status status;

    memset(self, 0, sizeof *self);
    self->bus = bus;
    reset_chip(bus);
    status = check_id(self);
    if (status != AFC_FRONT_END_OK) {
        return status;
    }
    for (size_t n = 0; n < ALL_SETTINGS; n++) {
        const setting wanted = nth_setting(n);
        access_register(bus, OP_WREG + wanted.address, wanted.value);
    }
    bus->delay_us(bus->user, REFERENCE_US);
    status = check_settings(self);
    if (status == AFC_FRONT_END_OK) {
        command(bus, OP_START);
        command(bus, OP_RDATAC);
    }
    return status;
}

afc_front_end_status afc_front_end_stop(afc_front_end *self) {
    afc_front_end_status status;

    deselect(self->bus);
    command(self->bus, OP_SDATAC);
    command(self->bus, OP_STOP);
    status = check_id(self);
    return status == AFC_FRONT_END_OK ? check_settings(self) : status;
}

void afc_front_end_read(const afc_front_end *self, uint8_t frame[AFC_FRONT_END_FRAME_BYTES]) {
    const afc_front_end_bus *bus = self->bus;

    bus->select(bus->user, true);
    for (uint32_t i = 0; i < AFC_FRONT_END_FRAME_BYTES; i++) {
        frame[i] = bus->transfer(bus->user, 0);
    }
    deselect(bus);
}

void afc_front_end_resynchronise(const afc_front_end *self) {
    deselect(self->bus);
    self->bus->select(self->bus->user, true);
}

static int32_t channel_uv(const uint8_t *frame, uint32_t channel) {
    const uint8_t *bytes = frame + 3 + 3 * channel;
    const int32_t counts = ((bytes[0] ^ 0x80) << 16 | bytes[1] << 8 | bytes[2]) - 0x800000;

    return (int32_t)(((int64_t)counts * AFC_ADS129X_UV_PER_COUNT_Q32 + 0x80000000) >> 32);
}

bool afc_front_end_decode(afc_front_end *self, const uint8_t frame[AFC_FRONT_END_FRAME_BYTES],
                          int32_t microvolts[AFC_LEADS]) {
    const int32_t status = frame[0] << 16 | frame[1] << 8 | frame[2];
    const int32_t off = (status >> 12 & AFC_ADS129X_USED) | (status >> 4 & AFC_ADS129X_BIPOLAR);
    const bool repeated = frame[AFC_FRONT_END_FRAME_BYTES - 1] == frame[0];

    /* A clock edge gained or lost after the mark would shift a channel unseen. It also shifts the
     * mark that multiple readback repeats after the frame, so once a chip has shown that it does
     * repeat, every frame must. */
    if (status >> 20 != STATUS_MARK || (self->repeats && !repeated)) {
        return false;
    }
    self->repeats = repeated;
    for (uint32_t n = 0; n < AFC_LEADS; n++) {
        const int32_t twice = leads[n].halves[0] * channel_uv(frame, leads[n].channel[0]) +
                              leads[n].halves[1] * channel_uv(frame, leads[n].channel[1]);
        microvolts[n] = (off & leads[n].needs) != 0 ? AFC_NOT_MEASURED : (twice + 1) >> 1;
    }
    return true;
}
