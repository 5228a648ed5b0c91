"""Noise maps by GOST R 53187 (7.6)."""
