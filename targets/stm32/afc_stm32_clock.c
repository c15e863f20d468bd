/* The clocks of the STM32F405/407. An oscillator that fails is reported, and never waited on for
 * ever: the crystal gives way to the internal oscillator, and the PLL to that one's bare 16 MHz.
 * SPDX-License-Identifier: MIT */
#include "afc_stm32.h"

#define INTERNAL_MHZ 16u
/* At least 30 ms at 16 MHz; a crystal typically starts in 2. */
#define MOST_POLLS 100000u
/* At a supply of 2.7 V or more, flash needs a wait state for every 30 MHz. */
#define WAIT_STATES ((AFC_STM32_CLOCK_MHZ - 1) / 30)
#define SOURCE_PLL 2u
/* PPRE: 0 passes the clock on, 4 halves it and 5 quarters it. */
#define BUS_PRESCALER (AFC_STM32_BUS_SHIFT == 0 ? 0u : 3u + AFC_STM32_BUS_SHIFT)
#define PLL_RESERVED_BITS 0xF0BC8000u

static bool comes_true(const volatile uint32_t *word, uint32_t mask, uint32_t wanted) {
    for (uint32_t polls = 0; polls < MOST_POLLS; polls++) {
        if ((*word & mask) == wanted) {
            return true;
        }
    }
    return false;
}

static bool start_oscillator(uint32_t on, uint32_t ready) {
    RCC_CR |= on;
    if (comes_true(&RCC_CR, ready, ready)) {
        return true;
    }
    RCC_CR &= ~on;
    return false;
}

static bool run_on_pll(bool from_crystal) {
    const uint32_t source = from_crystal ? RCC_PLLCFGR_PLLSRC : 0;
    const uint32_t source_mhz = from_crystal ? AFC_STM32_CRYSTAL_MHZ : INTERNAL_MHZ;

    RCC_PLLCFGR = (RCC_PLLCFGR & PLL_RESERVED_BITS) | source | source_mhz << RCC_PLLCFGR_PLLM_AT |
                  AFC_STM32_VCO_MHZ << RCC_PLLCFGR_PLLN_AT |
                  (AFC_STM32_VCO_MHZ / AFC_STM32_CLOCK_MHZ / 2 - 1) << RCC_PLLCFGR_PLLP_AT |
                  AFC_STM32_VCO_MHZ / 48 << RCC_PLLCFGR_PLLQ_AT;
    if (!start_oscillator(RCC_CR_PLLON, RCC_CR_PLLRDY)) {
        return false;
    }
    FLASH_ACR = WAIT_STATES << FLASH_ACR_LATENCY_AT | FLASH_ACR_ICEN | FLASH_ACR_DCEN;
    if (!comes_true(&FLASH_ACR, 7u << FLASH_ACR_LATENCY_AT, WAIT_STATES << FLASH_ACR_LATENCY_AT)) {
        return false;
    }
    RCC_CFGR = BUS_PRESCALER << RCC_CFGR_PPRE1_AT | BUS_PRESCALER << RCC_CFGR_PPRE2_AT;
    RCC_CFGR |= SOURCE_PLL << RCC_CFGR_SW_AT;
    if (!comes_true(&RCC_CFGR, 3u << RCC_CFGR_SWS_AT, SOURCE_PLL << RCC_CFGR_SWS_AT)) {
        RCC_CFGR = 0;
        return false;
    }
    return true;
}

afc_stm32_clocks afc_stm32_start_clocks(void) {
    const bool wants_crystal = AFC_STM32_CRYSTAL_MHZ != 0;
    const bool has_crystal = wants_crystal && start_oscillator(RCC_CR_HSEON, RCC_CR_HSERDY);
    const bool has_pll = run_on_pll(has_crystal);
    const uint32_t shift = has_pll ? AFC_STM32_BUS_SHIFT : 0;
    afc_stm32_clocks clocks;

    clocks.core_hz = (has_pll ? AFC_STM32_CLOCK_MHZ : INTERNAL_MHZ) * 1000000u;
    clocks.bus_hz = clocks.core_hz >> shift;
    /* The timers of a divided bus run at twice its clock. */
    clocks.timer_hz = shift == 0 ? clocks.bus_hz : 2 * clocks.bus_hz;
    clocks.failed = !has_pll || has_crystal != wants_crystal;
    return clocks;
}

void afc_stm32_enable_clock(volatile uint32_t *enable, uint32_t bit) {
    *enable |= bit;
    /* The peripheral needs two bus cycles before its first access; reading back spends them. */
    (void)*enable;
}
