"""A user's own Python class as a device of the bench: `driver = "mine.py:Class"`."""
