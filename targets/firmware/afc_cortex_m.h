/* What the boards with an Arm Cortex-M share: start-up, interrupts and sleep.
 * SPDX-License-Identifier: MIT */
#ifndef AFC_CORTEX_M_H
#define AFC_CORTEX_M_H

#include <stdbool.h>
#include <stdint.h>

#define AFC_REGISTER(address) (*(volatile uint32_t *)(address))

typedef void (*afc_handler)(void);

/* Marks the board's array of handlers, indexed by interrupt number. An interrupt that has none
 * ends in a fault, which restarts the firmware. All have one priority, so they never nest. */
#define AFC_INTERRUPT_TABLE __attribute__((section(".vectors.interrupts"), used))

void afc_enable_interrupt(uint32_t number);

/* Interrupt every so many cycles, at most 2^24, only to end afc_board_sleep. */
void afc_start_tick(uint32_t cycles);

/* A handler sets this when it leaves work for the main loop. */
extern volatile bool afc_woken;

static inline void afc_mask_interrupts(void) {
    __asm__ volatile("cpsid i" ::: "memory");
}

static inline void afc_unmask_interrupts(void) {
    __asm__ volatile("cpsie i\n\tisb" ::: "memory");
}

#endif
