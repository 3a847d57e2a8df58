// A hwctl switch board: an Arduino and a chain of 74HC595 shift registers.
// Output 0 is QA of the register nearest the Arduino. docs/arduino-board.md has the wiring.
#include <Arduino.h>

#include "hwctl_core.h"

// Set these two for each board.
#ifndef OUTPUTS
#define OUTPUTS 160  // eight for each register
#endif
#ifndef SERIAL_NUMBER
#define SERIAL_NUMBER "A1"  // one word, different on each board
#endif

static_assert(OUTPUTS >= 1 && OUTPUTS <= HWCTL_MAX_OUTPUTS, "OUTPUTS must be from 1 to 512");

const uint8_t DATA_PIN = 4;    // SER
const uint8_t CLOCK_PIN = 5;   // SRCLK
const uint8_t LATCH_PIN = 6;   // RCLK
const uint8_t ENABLE_PIN = 7;  // /OE, pulled up so that power-up noise never reaches the switches

static hwctl_board board;

static void latchPattern(const uint8_t *pattern) {
  for (int chip = (OUTPUTS - 1) / 8; chip >= 0; chip--) {
    shiftOut(DATA_PIN, CLOCK_PIN, MSBFIRST, pattern[chip]);
  }
  digitalWrite(LATCH_PIN, HIGH);
  digitalWrite(LATCH_PIN, LOW);
}

static void sendByte(char value) { Serial.write(value); }

void setup() {
  pinMode(DATA_PIN, OUTPUT);
  pinMode(CLOCK_PIN, OUTPUT);
  pinMode(LATCH_PIN, OUTPUT);
  Serial.begin(115200);
  hwctl_start(&board, {OUTPUTS, SERIAL_NUMBER, latchPattern, sendByte});
  pinMode(ENABLE_PIN, OUTPUT);  // goes low, now that the registers hold a known pattern
}

void loop() {
  while (Serial.available()) hwctl_receive(&board, Serial.read(), millis());
  hwctl_tick(&board, millis());
}
