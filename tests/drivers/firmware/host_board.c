/* The core on standard input and output. Each latch is a line of hex on standard error. */
#define _POSIX_C_SOURCE 200809L
#include <poll.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "hwctl_core.h"

static void latch(const uint8_t *pattern) {
    for (int at = (OUTPUTS - 1) / 8; at >= 0; at--) fprintf(stderr, "%02X", pattern[at]);
    fputc('\n', stderr);
}

static void send(char byte) { putchar(byte); }

int main(void) {
    hwctl_board board;
    hwctl_start(&board, (hwctl_port){OUTPUTS, "A1", latch, send});
    for (;;) {
        struct pollfd input = {0, POLLIN, 0};
        struct timespec now;
        char byte;
        fflush(stdout);
        int ready = poll(&input, 1, 5);
        clock_gettime(CLOCK_MONOTONIC, &now);
        uint32_t now_ms = (uint32_t)(now.tv_sec * 1000 + now.tv_nsec / 1000000);
        hwctl_tick(&board, now_ms);
        if (ready <= 0) continue;
        if (read(0, &byte, 1) != 1) return 0;
        hwctl_receive(&board, byte, now_ms);
    }
}
