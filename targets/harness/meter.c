/* Hooks that count instructions inside Unicorn. They are C because a Python callback for each
 * block would make the emulator a thousand times slower. */
#include <stdint.h>

enum {
    MEASURED,
    DRIVER,
    IGNORED
};

/* Every array has an element for each halfword of code. */
typedef struct {
    uint64_t base;
    uint64_t halfwords;
    const uint16_t *code;
    /* A call into measured code lasts until driver code runs; ignored code is its callback. */
    const uint8_t *role;
    /* For a block that starts here: its size in bytes << 16 | its instructions. */
    uint32_t *block;
    uint64_t *executed;
    /* For calls that entered here: how many, their instructions, and the most in any one. */
    uint64_t *calls;
    uint64_t *inclusive;
    uint64_t *worst;
    uint64_t riscv;
    uint64_t total;
    /* The emulator is stopped once total passes this. */
    uint64_t limit;
    int (*stop)(void *engine);
    /* The call in progress: its entry plus one, or 0, and total at its start. */
    uint64_t entry;
    uint64_t total_at_entry;
    /* The address of the first unaligned access, or 0. */
    uint64_t unaligned;
} meter;

static uint32_t instructions(const meter *self, uint64_t at, uint32_t bytes) {
    const uint64_t end = at + bytes / 2;
    uint32_t count = 0;

    for (; at < end && at < self->halfwords; count++) {
        const int wide = self->riscv ? (self->code[at] & 3) == 3 : self->code[at] >= 0xE800;
        at += wide ? 2 : 1;
    }
    return count;
}

void meter_end_call(meter *self) {
    if (self->entry != 0) {
        const uint64_t at = self->entry - 1;
        const uint64_t spent = self->total - self->total_at_entry;
        self->calls[at]++;
        self->inclusive[at] += spent;
        self->worst[at] = spent > self->worst[at] ? spent : self->worst[at];
        self->entry = 0;
    }
}

/* Counting whole blocks includes the slots that an IT block skips, as the core spends them. */
void meter_block(void *engine, uint64_t address, uint32_t bytes, meter *self) {
    const uint64_t at = (address - self->base) / 2;

    if (at >= self->halfwords || self->role[at] == IGNORED) {
        return;
    }
    if (self->role[at] == DRIVER) {
        meter_end_call(self);
        return;
    }
    if (self->entry == 0) {
        self->entry = at + 1;
        self->total_at_entry = self->total;
    }
    if (self->block[at] >> 16 != bytes) {
        self->block[at] = bytes << 16 | instructions(self, at, bytes);
    }
    self->executed[at] += self->block[at] & 0xFFFF;
    self->total += self->block[at] & 0xFFFF;
    if (self->total > self->limit) {
        self->stop(engine);
    }
}

void meter_access(void *engine, int type, uint64_t address, int bytes, int64_t value, meter *self) {
    (void)type;
    (void)value;
    if (address % (uint64_t)(bytes > 4 ? 4 : bytes) != 0 && self->unaligned == 0) {
        self->unaligned = address;
        self->stop(engine);
    }
}
