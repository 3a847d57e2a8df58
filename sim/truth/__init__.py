"""The simulated world: built antennas, the channel, rectifiers, noise. No method may see it."""
