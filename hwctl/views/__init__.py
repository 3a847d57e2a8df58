"""What users see. All of it derives from the log."""
