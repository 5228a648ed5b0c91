"""The protocol of GOST 20444, from a survey, a station's data or a typed table."""
