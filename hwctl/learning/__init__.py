"""Learning a built antenna from a network analyser's S11 and S21, with no field solver."""
