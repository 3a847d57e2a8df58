/* The board's side of firmware_protocol.md, in C99 with no heap and no I/O of its own. */
#ifndef HWCTL_CORE_H
#define HWCTL_CORE_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define HWCTL_MAX_OUTPUTS 512
#define HWCTL_MAX_LINE 160

/* What a board supplies. */
typedef struct {
    uint16_t n_outputs;
    const char *serial_number; /* one word, at most 32 characters */
    /* Show bit (k % 8) of pattern[k / 8] on output k, all at once, and return when that is done. */
    void (*latch)(const uint8_t *pattern);
    void (*send)(char byte);
} hwctl_port;

typedef enum { HWCTL_BOOT, HWCTL_SET, HWCTL_SAFE, HWCTL_WATCHDOG } hwctl_mode;

typedef struct {
    hwctl_port port;
    hwctl_mode mode;
    bool configured;
    uint32_t watchdog_ms, heard_ms;
    uint16_t reply_crc;
    uint8_t length;
    char line[HWCTL_MAX_LINE];
    uint8_t outputs[HWCTL_MAX_OUTPUTS / 8], safe[HWCTL_MAX_OUTPUTS / 8];
} hwctl_board;

/* Latch all outputs low, and announce the start. */
void hwctl_start(hwctl_board *board, hwctl_port port);

/* Call with each byte from the host. The clock may wrap round. */
void hwctl_receive(hwctl_board *board, char byte, uint32_t now_ms);

/* Call often: it runs the watchdog. */
void hwctl_tick(hwctl_board *board, uint32_t now_ms);

#ifdef __cplusplus
}
#endif

#endif
