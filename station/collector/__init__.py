"""The central console of GOST R 53187 8.4.2: many stations' records, gathered from a broker."""
