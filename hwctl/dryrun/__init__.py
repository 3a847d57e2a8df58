"""What stands in for a bench file's devices: the simulator (--sim), or twins (--virtual)."""
