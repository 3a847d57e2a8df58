"""Real devices: switch boards, meters, RF detectors and generators. Internal to hwctl."""
