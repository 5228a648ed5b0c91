"""Weather sensors. They run beside any input."""
