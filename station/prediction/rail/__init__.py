"""Railway noise by GOST R 54933, and a station's trains against it."""
