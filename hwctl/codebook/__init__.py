"""A codebook: the best setting of each condition in a log, and the files that hold it."""
