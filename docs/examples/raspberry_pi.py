"""A Raspberry Pi's own pins as hwctl's switch board.

    [[board]]
    name = "pi"
    driver = "raspberry_pi.py:Pins"
    outputs = 4
    options = { pins = [17, 27, 22, 23] }    # GPIO numbers; output 0 is the first

The pins become inputs again when hwctl ends, after `hwctl set` too. Give each a resistor to the
level that is safe for its switch.
"""

from gpiozero import OutputDevice


class Pins:
    def __init__(self, pins):
        self.pins = [OutputDevice(pin, initial_value=None) for pin in pins]

    def write(self, levels):
        for pin, level in zip(self.pins, levels, strict=True):
            pin.value = level

    def close(self):
        for pin in self.pins:
            pin.close()
