/* The UART of the STM32F405/407: 8 data bits, no parity and 1 stop bit, driven by its interrupt.
 * SPDX-License-Identifier: MIT */
#include "afc_stm32.h"

#define UART AFC_STM32_UART

#if AFC_FIRMWARE_SAMPLED
#define RUNNING (USART_CR1_UE | USART_CR1_TE)
#else
#define RUNNING (USART_CR1_UE | USART_CR1_TE | USART_CR1_RE | USART_CR1_RXNEIE)
#endif

/* Whether the interrupt is on for an empty transmit register. */
static bool sending;

void afc_stm32_start_uart(uint32_t bus_hz) {
    afc_stm32_enable_clock(&AFC_STM32_UART_ENABLE, AFC_STM32_UART_ENABLE_BIT);
    afc_stm32_set_up_pin(AFC_STM32_PIN_TX, AFC_PIN_ALTERNATE, AFC_PULL_UP, AFC_STM32_UART_FUNCTION);
    afc_stm32_set_up_pin(AFC_STM32_PIN_RX, AFC_PIN_ALTERNATE, AFC_PULL_UP, AFC_STM32_UART_FUNCTION);
    USART_BRR(UART) = (bus_hz + AFC_STM32_BAUD / 2) / AFC_STM32_BAUD;
    USART_CR1(UART) = RUNNING;
    afc_enable_interrupt(AFC_STM32_UART_INTERRUPT);
}

static void send_what_fits(void) {
    bool more = true;

    while (more && (USART_SR(UART) & USART_SR_TXE) != 0) {
        const int32_t byte = afc_on_uart_ready();
        more = byte != AFC_NO_BYTE;
        if (more) {
            USART_DR(UART) = (uint32_t)byte;
        }
    }
    if (more != sending) {
        sending = more;
        USART_CR1(UART) = more ? RUNNING | USART_CR1_TXEIE : RUNNING;
    }
}

void afc_board_send(void) {
    afc_mask_interrupts();
    send_what_fits();
    afc_unmask_interrupts();
}

void afc_stm32_on_uart(void) {
#if !AFC_FIRMWARE_SAMPLED
    const uint32_t status = USART_SR(UART);

    if ((status & (USART_SR_RXNE | USART_SR_ORE)) != 0) {
        /* Reading the data after the status also clears the errors. */
        const int32_t byte = (int32_t)(USART_DR(UART) & 0xFF);
        const bool damaged = (status & (USART_SR_ORE | USART_SR_NF | USART_SR_FE)) != 0;
        afc_on_uart_byte(damaged ? AFC_NO_BYTE : byte);
    }
#endif
    if (sending) {
        send_what_fits();
    }
    afc_woken = true;
}
