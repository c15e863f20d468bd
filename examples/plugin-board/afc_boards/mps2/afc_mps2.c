/* The MPS2 board: UART0 and its two interrupts. It leaves the watchdog off.
 * SPDX-License-Identifier: MIT */
#include "afc_board.h"
#include "afc_cortex_m.h"
#include "afc_mps2_config.h"

#define UART_DATA AFC_REGISTER(0x40004000u)
#define UART_STATE AFC_REGISTER(0x40004004u)
#define UART_CTRL AFC_REGISTER(0x40004008u)
#define UART_INTCLEAR AFC_REGISTER(0x4000400Cu)
#define UART_BAUDDIV AFC_REGISTER(0x40004010u)
/* Bits of STATE, where they say that a buffer is full, and of INTCLEAR. */
#define TX 1u
#define RX 2u
#define RX_OVERRUN 8u
#define BOTH_WAYS_WITH_INTERRUPTS 0xFu

static void send_what_fits(void) {
    int32_t byte;

    while ((UART_STATE & TX) == 0 && (byte = afc_on_uart_ready()) != AFC_NO_BYTE) {
        UART_DATA = (uint32_t)byte;
    }
}

static void on_sent(void) {
    UART_INTCLEAR = TX;
    send_what_fits();
    afc_woken = true;
}

static void on_received(void) {
    UART_INTCLEAR = RX;
    if ((UART_STATE & RX_OVERRUN) != 0) {
        UART_STATE = RX_OVERRUN;
        afc_on_uart_byte(AFC_NO_BYTE);
    }
    afc_on_uart_byte((int32_t)(UART_DATA & 0xFF));
    afc_woken = true;
}

static const afc_handler handlers[] AFC_INTERRUPT_TABLE = {on_received, on_sent};

afc_board_boot afc_board_init(void) {
    const afc_board_boot boot = {AFC_RESET_POWER, AFC_MPS2_CLOCK_HZ, false};

    UART_BAUDDIV = AFC_MPS2_BAUD_DIVISOR;
    UART_CTRL = BOTH_WAYS_WITH_INTERRUPTS;
    afc_enable_interrupt(0);
    afc_enable_interrupt(1);
    return boot;
}

void afc_board_feed_watchdog(void) {
}

void afc_board_send(void) {
    afc_mask_interrupts();
    send_what_fits();
    afc_unmask_interrupts();
}
