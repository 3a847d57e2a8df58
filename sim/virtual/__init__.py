"""Virtual devices that speak the real wire protocols, and the server that puts them on ports."""
