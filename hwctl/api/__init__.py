"""What users call from their own programs. `hwctl/__init__.py` exports it."""
