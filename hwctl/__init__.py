"""Hardware-in-the-loop control of pixel antennas."""
