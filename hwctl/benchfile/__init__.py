"""The bench file: its tables, what follows from them, and the examples."""
