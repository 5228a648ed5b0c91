"""Results by GOST R 53187: period levels, their rating against limits, and the reports."""
