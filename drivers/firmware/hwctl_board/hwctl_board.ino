// A hwctl switch board: an Arduino with a chain of 74HC595 shift registers, or with its own pins.
// Output 0 is QA of the register nearest the Arduino. docs/boards.md has the wiring.
#include <Arduino.h>

#include "hwctl_core.h"

// For an antenna with few switches, list the Arduino's pins here, from output 0 up.
// #define PINS 2, 3, 4, 5, 6, 7, 8, 9

#ifndef OUTPUTS
#define OUTPUTS 160  // eight for each register. With PINS, it is not used
#endif
#ifndef SERIAL_NUMBER
#define SERIAL_NUMBER "A1"  // one word, different on each board
#endif

#ifdef PINS

constexpr uint8_t OUTPUT_PINS[] = {PINS};
constexpr uint16_t N_OUTPUTS = sizeof OUTPUT_PINS;

constexpr bool isListedFrom(uint16_t at, uint8_t pin) {
  return at < N_OUTPUTS && (OUTPUT_PINS[at] == pin || isListedFrom(at + 1, pin));
}

constexpr bool areUsableFrom(uint16_t at) {
  return at == N_OUTPUTS || (OUTPUT_PINS[at] < NUM_DIGITAL_PINS &&
                             !isListedFrom(at + 1, OUTPUT_PINS[at]) && areUsableFrom(at + 1));
}

static_assert(areUsableFrom(0), "PINS must be digital pins of this Arduino, each listed once");
#ifndef USBCON
static_assert(!isListedFrom(0, 0) && !isListedFrom(0, 1), "PINS 0 and 1 are the serial port");
#endif

// The pins change one after another, but all before the host is answered.
static void latchPattern(const uint8_t *pattern) {
  for (uint16_t output = 0; output < N_OUTPUTS; output++) {
    digitalWrite(OUTPUT_PINS[output], bitRead(pattern[output / 8], output % 8));
  }
}

static void preparePins() {
  for (uint8_t pin : OUTPUT_PINS) pinMode(pin, OUTPUT);
}

static void enableOutputs() {}

#else

constexpr uint16_t N_OUTPUTS = OUTPUTS;
static_assert(OUTPUTS >= 1 && OUTPUTS <= HWCTL_MAX_OUTPUTS, "OUTPUTS must be from 1 to 512");

const uint8_t DATA_PIN = 4;    // SER
const uint8_t CLOCK_PIN = 5;   // SRCLK
const uint8_t LATCH_PIN = 6;   // RCLK
const uint8_t ENABLE_PIN = 7;  // /OE, pulled up so that power-up noise never reaches the switches

static void latchPattern(const uint8_t *pattern) {
  for (int chip = (OUTPUTS - 1) / 8; chip >= 0; chip--) {
    shiftOut(DATA_PIN, CLOCK_PIN, MSBFIRST, pattern[chip]);
  }
  digitalWrite(LATCH_PIN, HIGH);
  digitalWrite(LATCH_PIN, LOW);
}

static void preparePins() {
  pinMode(DATA_PIN, OUTPUT);
  pinMode(CLOCK_PIN, OUTPUT);
  pinMode(LATCH_PIN, OUTPUT);
}

static void enableOutputs() { pinMode(ENABLE_PIN, OUTPUT); }  // it goes low

#endif

static hwctl_board board;

static void sendByte(char value) { Serial.write(value); }

void setup() {
  preparePins();
  Serial.begin(115200);
  hwctl_start(&board, {N_OUTPUTS, SERIAL_NUMBER, latchPattern, sendByte});
  enableOutputs();  // only now do the registers hold a known pattern
}

void loop() {
  while (Serial.available()) hwctl_receive(&board, Serial.read(), millis());
  hwctl_tick(&board, millis());
}
