"""How antennas work, given their design. Methods may use all of this."""
