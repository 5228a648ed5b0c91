"""GOST R 54933-2012: railway noise. "Restored" marks what our damaged copy did not show."""
