"""Meters and generators over VISA. A model is a row of data, not a class."""
