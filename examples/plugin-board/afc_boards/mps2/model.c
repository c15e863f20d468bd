/* The MPS2's UART0, for `afc verify`. It runs on the host and is no part of the firmware. */
#include <string.h>

#include "model.h"

#define CLOCK_HZ 25000000u
enum {
    TX = 1,
    RX = 2,
    RX_OVERRUN = 8
};

static struct {
    uint32_t state, control, flags, divisor;
    uint8_t sending, received;
} uart;

/* CTRL's interrupt enables lie two bits above their flags. */
static void change_flags(uint32_t raised, uint32_t cleared) {
    uart.flags = (uart.flags | (raised & uart.control >> 2)) & ~cleared;
    model_interrupt(0, (uart.flags & RX) != 0);
    model_interrupt(1, (uart.flags & TX) != 0);
}

static void end_byte(model_time due) {
    (void)due;
    model_transmit(uart.sending);
    uart.state &= ~(uint32_t)TX;
    change_flags(TX, 0);
}

static void send(uint8_t byte) {
    if ((uart.control & TX) == 0 || (uart.state & TX) != 0 || uart.divisor < 16) {
        model_fail("it wrote to UART0 while that was off or full");
        return;
    }
    model_check_baud(CLOCK_HZ / uart.divisor);
    uart.sending = byte;
    uart.state |= TX;
    model_at(end_byte, model_now + 10 * MODEL_S / CLOCK_HZ * uart.divisor);
}

void board_receive(uint8_t byte) {
    if ((uart.control & RX) != 0) {
        uart.state |= (uart.state & RX) != 0 ? RX_OVERRUN : RX;
        uart.received = byte;
        change_flags(RX, 0);
    }
}

uint32_t board_access(uint32_t address, bool write, uint32_t value) {
    switch (address) {
    case 0x40004000:
        if (write) {
            send((uint8_t)value);
        } else {
            uart.state &= ~(uint32_t)RX;
        }
        return uart.received;
    case 0x40004004:
        return model_plain(&uart.state, write, uart.state & ~(value & RX_OVERRUN));
    case 0x40004008:
        return model_plain(&uart.control, write, value);
    case 0x4000400C:
        change_flags(0, write ? value : 0);
        return uart.flags;
    case 0x40004010:
        return model_plain(&uart.divisor, write, value);
    default:
        return model_unknown(address);
    }
}

void board_reset(model_reset_cause cause) {
    (void)cause;
    memset(&uart, 0, sizeof uart);
    model_cancel(end_byte);
    model_set_clock(CLOCK_HZ);
}
