/* The STM32F405/407's side of a front end. DRDY's falling edge starts two DMA streams, which clock
 * a frame in over the SPI; TIM2 dates it.
 * SPDX-License-Identifier: MIT */
#include "afc_stm32.h"

#define SPI AFC_STM32_SPI
#define DMA AFC_STM32_DMA
#define RX AFC_STM32_RX_STREAM
#define TX AFC_STM32_TX_STREAM
#define DRDY_LINE (AFC_STM32_PIN_DRDY % 16)

/* Slow enough for jumper wires, and still a frame in a fifth of the shortest sample period. */
#define FASTEST_SCLK_HZ 3000000u
#define LONGEST_FRAME_US 1000u

#define STREAM_IN (AFC_STM32_DMA_CHANNEL << DMA_SCR_CHSEL_AT | DMA_SCR_MINC | DMA_SCR_TCIE)
#define STREAM_OUT (AFC_STM32_DMA_CHANNEL << DMA_SCR_CHSEL_AT | 1u << DMA_SCR_DIR_AT)

/* What is sent while a frame is read. */
static uint8_t zero;
static uint32_t frame_bytes;
static volatile uint32_t ready_us;
static volatile bool reading;

void afc_stm32_start_spi(const afc_stm32_clocks *clocks) {
    const uint32_t function = AFC_STM32_SPI_FUNCTION;
    uint32_t rate = 0;

    afc_stm32_enable_clock(&RCC_APB1ENR, RCC_APB1ENR_TIM2EN);
    TIM2_PSC = clocks->timer_hz / 1000000 - 1;
    TIM2_ARR = UINT32_MAX;
    TIM2_EGR = TIM2_EGR_UG;
    /* So that every run, and not only one of 71 minutes, takes the clock through its wrap. */
    TIM2_CNT = UINT32_MAX - 5000000;
    TIM2_CR1 = TIM2_CR1_CEN;

    afc_stm32_set_up_pin(AFC_STM32_PIN_CS, AFC_PIN_OUTPUT, AFC_PULL_NONE, 0);
    afc_stm32_set_up_pin(AFC_STM32_PIN_RESET, AFC_PIN_OUTPUT, AFC_PULL_NONE, 0);
    /* With no chip fitted, the pulls keep DRDY quiet and make its ID read as 0. */
    afc_stm32_set_up_pin(AFC_STM32_PIN_DRDY, AFC_PIN_INPUT, AFC_PULL_UP, 0);
    afc_stm32_set_up_pin(AFC_STM32_PIN_MISO, AFC_PIN_ALTERNATE, AFC_PULL_DOWN, function);
    afc_stm32_set_up_pin(AFC_STM32_PIN_MOSI, AFC_PIN_ALTERNATE, AFC_PULL_DOWN, function);
    afc_stm32_set_up_pin(AFC_STM32_PIN_SCK, AFC_PIN_ALTERNATE, AFC_PULL_DOWN, function);

    while (clocks->bus_hz >> (rate + 1) > FASTEST_SCLK_HZ) {
        rate++;
    }
    afc_stm32_enable_clock(&AFC_STM32_SPI_ENABLE, AFC_STM32_SPI_ENABLE_BIT);
    SPI_CR1(SPI) = SPI_CR1_MSTR | SPI_CR1_SSM | SPI_CR1_SSI | SPI_CR1_CPHA | rate << SPI_CR1_BR_AT;
    SPI_CR1(SPI) |= SPI_CR1_SPE;

    afc_stm32_enable_clock(&RCC_AHB1ENR, AFC_STM32_DMA_ENABLE_BIT);
    afc_enable_interrupt(AFC_STM32_RX_STREAM_INTERRUPT);

    afc_stm32_enable_clock(&RCC_APB2ENR, RCC_APB2ENR_SYSCFGEN);
    SYSCFG_EXTICR(DRDY_LINE / 4) = AFC_STM32_PIN_DRDY / 16 << DRDY_LINE % 4 * 4;
    EXTI_FTSR = 1u << DRDY_LINE;
    afc_enable_interrupt(AFC_STM32_DRDY_INTERRUPT);
}

uint32_t afc_board_now_us(void) {
    return TIM2_CNT;
}

void afc_board_select(bool selected) {
    afc_stm32_drive_pin(AFC_STM32_PIN_CS, !selected);
}

void afc_board_reset_front_end(bool held) {
    afc_stm32_drive_pin(AFC_STM32_PIN_RESET, !held);
}

/* The master makes the clock, so this ends whatever the chip does. */
uint8_t afc_board_transfer(uint8_t byte) {
    SPI_DR(SPI) = byte;
    while ((SPI_SR(SPI) & (SPI_SR_RXNE | SPI_SR_BSY)) != SPI_SR_RXNE) {
    }
    return (uint8_t)SPI_DR(SPI);
}

/* A stream's five flags start at bit 0, 6, 16 or 22 of one of two registers. */
static void clear_flags(uint32_t stream) {
    DMA_IFCR(DMA, stream / 4) = 0x3Du << (stream % 2 * 6 + stream % 4 / 2 * 16);
}

static void start_stream(uint32_t stream, uint32_t setup) {
    clear_flags(stream);
    DMA_SNDTR(DMA, stream) = frame_bytes;
    DMA_SCR(DMA, stream) = setup | DMA_SCR_EN;
}

static void aim_stream(uint32_t stream, uint32_t setup, uint8_t *memory) {
    DMA_SCR(DMA, stream) = setup;
    DMA_SPAR(DMA, stream) = (uint32_t)(uintptr_t)&SPI_DR(SPI);
    DMA_SM0AR(DMA, stream) = (uint32_t)(uintptr_t)memory;
}

void afc_board_start_frames(uint8_t *frame, uint32_t bytes) {
    afc_mask_interrupts();
    frame_bytes = bytes;
    aim_stream(RX, STREAM_IN, frame);
    aim_stream(TX, STREAM_OUT, &zero);
    SPI_CR2(SPI) = SPI_CR2_RXDMAEN | SPI_CR2_TXDMAEN;
    EXTI_PR = 1u << DRDY_LINE;
    EXTI_IMR = 1u << DRDY_LINE;
    afc_unmask_interrupts();
}

void afc_board_stop_frames(void) {
    const uint32_t start_us = afc_board_now_us();

    EXTI_IMR = 0;
    while (afc_board_now_us() - start_us < LONGEST_FRAME_US) {
    }
    DMA_SCR(DMA, RX) = 0;
    DMA_SCR(DMA, TX) = 0;
    SPI_CR2(SPI) = 0;
    /* If a stream had stuck, this clears the byte and the overrun that it left. */
    (void)SPI_DR(SPI);
    (void)SPI_SR(SPI);
    reading = false;
}

void afc_stm32_on_data_ready(void) {
    EXTI_PR = 1u << DRDY_LINE;
    if (!reading) {
        reading = true;
        ready_us = afc_board_now_us();
        start_stream(RX, STREAM_IN);
        start_stream(TX, STREAM_OUT);
    }
}

void afc_stm32_on_frame_read(void) {
    clear_flags(RX);
    if (reading) {
        afc_on_frame(ready_us);
        reading = false;
        afc_woken = true;
    }
}
