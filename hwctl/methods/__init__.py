"""What to measure next. A method proposes settings and receives readings, and does nothing else."""
