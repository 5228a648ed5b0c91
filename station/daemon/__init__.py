"""The running station: the measuring loop and what keeps it alive for a year."""
