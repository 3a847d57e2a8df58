"""A user's own Python class as a board, a meter or a generator: `driver = "mine.py:Class"`."""
