"""Predicted noise: scenarios in, every term and a report out."""
