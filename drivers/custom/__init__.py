"""Devices that the bench file describes by their commands or their lines."""
