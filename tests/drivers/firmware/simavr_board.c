/* The sketch on a simulated ATmega328P, with a chain of 74HC595s on its data, clock and latch pins.
 * The UART is standard input and output. Each latch is a line of hex on standard error.
 * With PINS there are no registers, and each byte that it sends shows what those pins drive. */
#define _DEFAULT_SOURCE
#include <fcntl.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum { DATA = 4, CLOCK = 5, LATCH = 6, CYCLES_A_MS = 16000 };

static unsigned long long chain;
static int levels[8], uart_out;

static void on_pin(avr_irq_t *irq, uint32_t level, void *unused) {
    int pin = irq->irq, rising = level && !levels[pin];
    levels[pin] = level;
    if (rising && pin == CLOCK) chain = (chain << 1 | levels[DATA]) & ((1ULL << OUTPUTS) - 1);
    if (rising && pin == LATCH) fprintf(stderr, "%llX\n", chain);
}

#ifdef PINS
/* On an Uno, pins 0 to 7 are port D, 8 to 13 are port B, and the rest are port C. */
static void show_pins(avr_t *avr) {
    static const int pins[] = {PINS};
    unsigned long long driven_high = 0;
    for (unsigned output = 0; output < sizeof pins / sizeof *pins; output++) {
        int pin = pins[output], bit = pin < 8 ? pin : pin < 14 ? pin - 8 : pin - 14;
        avr_ioport_state_t port;
        avr_ioctl(avr, AVR_IOCTL_IOPORT_GETSTATE(pin < 8 ? 'D' : pin < 14 ? 'B' : 'C'), &port);
        driven_high |= (unsigned long long)((port.port & port.ddr) >> bit & 1) << output;
    }
    fprintf(stderr, "%llX\n", driven_high);
}
#endif

static void on_uart(avr_irq_t *irq, uint32_t byte, void *avr) {
    char value = byte;
#ifdef PINS
    show_pins(avr);
#endif
    if (write(uart_out, &value, 1) != 1) _exit(1);
}

static void quiet(avr_t *avr, const int level, const char *format, va_list arguments) {}

static double now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

int main(int count, char **arguments) {
    static elf_firmware_t firmware;
    uint32_t no_flags = 0;
    uart_out = dup(1);
    if (!freopen("/dev/null", "w", stdout)) return 1;
    avr_global_logger_set(quiet);
    if (elf_read_firmware(arguments[1], &firmware)) return 1;
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = 1000 * CYCLES_A_MS;
    avr_load_firmware(avr, &firmware);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    avr_irq_t *uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_uart, avr);
#ifndef PINS
    for (int pin = DATA; pin <= LATCH; pin++)
        avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), pin), on_pin, NULL);
#endif
    fcntl(0, F_SETFL, O_NONBLOCK);
    double started_ms = now_ms();
    for (avr_cycle_count_t until = 10 * CYCLES_A_MS;; until += CYCLES_A_MS / 5) {
        unsigned char byte;
        while (avr->cycle < until)
            if (avr_run(avr) >= cpu_Done) return 1;
        if (avr->cycle > (now_ms() - started_ms) * CYCLES_A_MS) usleep(500); /* keep to real time */
        int got = read(0, &byte, 1);
        if (got == 0) return 0;
        if (got == 1) avr_raise_irq(uart + UART_IRQ_INPUT, byte);
    }
}
