"""Ways to reach a device: serial ports, USB, and captures of either."""
