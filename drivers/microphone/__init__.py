"""Microphones through PortAudio: finding them, their clock and gain, and their response files."""
