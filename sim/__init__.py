"""The physics of a pixel-antenna link, and virtual devices that sit in it. Internal to hwctl."""
