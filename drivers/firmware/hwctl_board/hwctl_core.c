#include "hwctl_core.h"

#include <string.h>

enum { FIELD = 4, MAX_WORDS = 3, MAX_TIME_DIGITS = 7, PATTERN_BYTES = HWCTL_MAX_OUTPUTS / 8 };

static const char HEX[] = "0123456789ABCDEF";
static const char *const MODES[] = {"BOOT", "SET", "SAFE", "WATCHDOG"};

static uint16_t crc_step(uint16_t crc, char byte) {
    crc ^= (uint16_t)((uint16_t)(uint8_t)byte << 8);
    for (uint8_t bit = 0; bit < 8; bit++)
        crc = (uint16_t)(crc & 0x8000u ? (crc << 1) ^ 0x1021u : (unsigned)crc << 1);
    return crc;
}

static int hex_value(char digit) {
    const char *found = digit ? strchr(HEX, digit) : NULL;
    return found ? (int)(found - HEX) : -1;
}

/* Four hex digits, or -1. */
static int32_t field_value(const char *text) {
    int32_t value = 0;
    for (uint8_t at = 0; at < FIELD; at++) {
        if (hex_value(text[at]) < 0) return -1;
        value = value * 16 + hex_value(text[at]);
    }
    return value;
}

static uint16_t pattern_digits(const hwctl_board *board) {
    return (uint16_t)((board->port.n_outputs + 3) / 4);
}

static bool parse_pattern(const hwctl_board *board, const char *text, uint8_t *pattern) {
    uint16_t digits = pattern_digits(board);
    if (strlen(text) != digits) return false;
    memset(pattern, 0, PATTERN_BYTES);
    for (uint16_t place = 0; place < digits; place++) {
        int value = hex_value(text[digits - 1 - place]);
        int outputs_left = board->port.n_outputs - 4 * place;
        if (value < 0 || (outputs_left < 4 && value >> outputs_left)) return false;
        pattern[place / 2] |= (uint8_t)(value << (place % 2 * 4));
    }
    return true;
}

static bool parse_time(const char *text, uint32_t *time_ms) {
    if (strlen(text) > MAX_TIME_DIGITS || text[strspn(text, "0123456789")]) return false;
    for (*time_ms = 0; *text; text++) *time_ms = *time_ms * 10 + (uint32_t)(*text - '0');
    return true;
}

static void put(hwctl_board *board, char byte) {
    board->reply_crc = crc_step(board->reply_crc, byte);
    board->port.send(byte);
}

static void put_text(hwctl_board *board, const char *text) {
    while (*text) put(board, *text++);
}

static void put_decimal(hwctl_board *board, uint16_t value) {
    if (value >= 10) put_decimal(board, value / 10);
    put(board, HEX[value % 10]);
}

static void put_state(hwctl_board *board) {
    put_text(board, " STATE ");
    put_text(board, MODES[board->mode]);
    put(board, ' ');
    for (uint16_t place = pattern_digits(board); place--;)
        put(board, HEX[board->outputs[place / 2] >> (place % 2 * 4) & 15]);
}

static void end_reply(hwctl_board *board) {
    uint16_t crc = board->reply_crc;
    put(board, '*');
    for (int shift = 12; shift >= 0; shift -= 4) put(board, HEX[crc >> shift & 15]);
    put(board, '\n');
}

static void begin_reply(hwctl_board *board, const char *sequence) {
    board->reply_crc = 0xFFFF;
    put_text(board, sequence);
}

static void show(hwctl_board *board, const uint8_t *pattern, hwctl_mode mode) {
    memcpy(board->outputs, pattern, PATTERN_BYTES);
    board->mode = mode;
    board->port.latch(board->outputs);
}

/* Carry out any request but ID. Returns the error's word, or NULL. */
static const char *execute(hwctl_board *board, char *const *words, uint8_t count) {
    uint8_t pattern[PATTERN_BYTES];
    uint32_t time_ms;
    if (!strcmp(words[0], "SET")) {
        if (count != 2 || !parse_pattern(board, words[1], pattern)) return "ARGUMENT";
        if (!board->configured) return "UNCONFIGURED";
        show(board, pattern, HWCTL_SET);
    } else if (!strcmp(words[0], "CONFIG")) {
        if (count != 3 || !parse_time(words[1], &time_ms)) return "ARGUMENT";
        if (!parse_pattern(board, words[2], pattern)) return "ARGUMENT";
        memcpy(board->safe, pattern, PATTERN_BYTES);
        board->watchdog_ms = time_ms;
        board->configured = true;
    } else if (strcmp(words[0], "SAFE") && strcmp(words[0], "GET") && strcmp(words[0], "ID")) {
        return "COMMAND";
    } else if (count != 1) {
        return "ARGUMENT";
    } else if (!strcmp(words[0], "SAFE")) {
        show(board, board->safe, HWCTL_SAFE);
    }
    return NULL;
}

/* Check the line, and cut it into strings in place. Returns how many words it has: 0 if bad. */
static uint8_t split_line(char *line, uint8_t length, char **words) {
    uint16_t crc = 0xFFFF;
    uint8_t count = 0;
    if (length && line[length - 1] == '\r') length--;
    if (length < 2 * FIELD + 3) return 0;
    uint8_t star = (uint8_t)(length - FIELD - 1);
    if (field_value(line) < 0 || line[FIELD] != ' ' || line[star] != '*') return 0;
    for (uint8_t at = 0; at < star; at++) {
        char byte = line[at];
        crc = crc_step(crc, byte);
        if (byte < ' ' || byte > '~' || byte == '*') return 0;
        if (byte != ' ') continue;
        if (line[at + 1] == ' ' || at + 1 == star) return 0;
        line[at] = '\0';
        if (count < MAX_WORDS) words[count] = line + at + 1;
        count++;
    }
    line[star] = '\0';
    return field_value(line + star + 1) == crc || !memcmp(line + star + 1, "????", FIELD) ? count : 0;
}

static void answer(hwctl_board *board, char *const *words, uint8_t count) {
    const char *error = execute(board, words, count); /* the latch comes before the reply */
    begin_reply(board, board->line);
    if (error) {
        put_text(board, " ERROR ");
        put_text(board, error);
    } else if (!strcmp(words[0], "ID")) {
        put_text(board, " ID 1 ");
        put_decimal(board, board->port.n_outputs);
        put(board, ' ');
        put_text(board, board->port.serial_number);
    } else {
        put_state(board);
    }
    end_reply(board);
}

void hwctl_start(hwctl_board *board, hwctl_port port) {
    memset(board, 0, sizeof *board);
    board->port = port;
    show(board, board->safe, HWCTL_BOOT);
    port.send('\n');
    begin_reply(board, "0000 BOOT");
    end_reply(board);
}

void hwctl_receive(hwctl_board *board, char byte, uint32_t now_ms) {
    char *words[MAX_WORDS];
    if (byte != '\n') {
        if (board->length < HWCTL_MAX_LINE) board->line[board->length++] = byte;
        return;
    }
    uint8_t count = board->length < HWCTL_MAX_LINE ? split_line(board->line, board->length, words) : 0;
    board->length = 0;
    if (!count) return;
    hwctl_tick(board, now_ms);
    board->heard_ms = now_ms;
    answer(board, words, count);
}

void hwctl_tick(hwctl_board *board, uint32_t now_ms) {
    if (board->mode == HWCTL_SET && board->watchdog_ms && now_ms - board->heard_ms >= board->watchdog_ms)
        show(board, board->safe, HWCTL_WATCHDOG);
}
