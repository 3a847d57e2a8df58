"""From a bench file to something that measures: real devices, virtual ones, or the simulator."""
