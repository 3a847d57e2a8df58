"""Turntables and rotators."""
