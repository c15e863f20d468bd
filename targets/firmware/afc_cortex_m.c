/* Start-up code, the system exceptions and sleep, for any Arm Cortex-M.
 * SPDX-License-Identifier: MIT */
#include "afc_cortex_m.h"

#include "afc_board.h"
#include "afc_libc.h"

#define SYST_CSR AFC_REGISTER(0xE000E010u)
#define SYST_CSR_INTERRUPT_ON_CORE_CLOCK 7u
#define SYST_RVR AFC_REGISTER(0xE000E014u)
#define SYST_CVR AFC_REGISTER(0xE000E018u)
#define NVIC_ISER(word) AFC_REGISTER(0xE000E100u + 4u * (word))
#define SCB_VTOR AFC_REGISTER(0xE000ED08u)
#define SCB_AIRCR AFC_REGISTER(0xE000ED0Cu)
#define SCB_AIRCR_RESET_SYSTEM 0x05FA0004u

#define STACK_WORDS (AFC_FIRMWARE_STACK_BYTES / 8)

/* From the linker script. */
extern uint8_t afc_data_load[], afc_data_start[], afc_data_end[], afc_bss_start[], afc_bss_end[];

int main(void);
void afc_start(void);

volatile bool afc_woken;

/* It lies at the bottom of RAM, so that an overflow faults and overwrites no variable. */
static uint64_t stack[STACK_WORDS] __attribute__((section(".bss.afc_stack")));

/* The next BOOT line says reset=software. */
static void restart(void) {
    SCB_AIRCR = SCB_AIRCR_RESET_SYSTEM;
    for (;;) {
        __asm__ volatile("dsb");
    }
}

static void on_tick(void) {
    afc_woken = true;
}

static const struct {
    uint64_t *stack_top;
    afc_handler handlers[15];
} vectors __attribute__((section(".vectors.system"), used)) = {
    stack + STACK_WORDS,
    {afc_start, restart, restart, restart, restart, restart, restart, restart, restart, restart,
     restart, restart, restart, restart, on_tick},
};

void afc_start(void) {
    /* A bootloader may have left its own table in place. */
    SCB_VTOR = (uint32_t)(uintptr_t)&vectors;
    memcpy(afc_data_start, afc_data_load, (uintptr_t)afc_data_end - (uintptr_t)afc_data_start);
    memset(afc_bss_start, 0, (uintptr_t)afc_bss_end - (uintptr_t)afc_bss_start);
    afc_unmask_interrupts();
    main();
    restart();
}

void afc_enable_interrupt(uint32_t number) {
    NVIC_ISER(number / 32) = 1u << number % 32;
}

void afc_start_tick(uint32_t cycles) {
    SYST_RVR = cycles - 1;
    SYST_CVR = 0;
    SYST_CSR = SYST_CSR_INTERRUPT_ON_CORE_CLOCK;
}

/* A masked interrupt still ends WFI, so none can slip in between the test and the sleep. */
void afc_board_sleep(void) {
    while (!afc_woken) {
        afc_mask_interrupts();
        if (!afc_woken) {
            __asm__ volatile("wfi");
        }
        afc_unmask_interrupts();
    }
    afc_woken = false;
}
