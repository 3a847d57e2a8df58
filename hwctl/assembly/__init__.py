"""From a bench file to a bench: on real devices, on virtual ones, or on the simulator."""
