"""Real devices: switch boards over serial, meters and generators over VISA. Internal to hwctl."""
