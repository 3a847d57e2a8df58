"""Plans of runs, and carrying them out. A plain optimisation is a campaign of one run."""
