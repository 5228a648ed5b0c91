"""Sound level meters, a module each. Parsers are pure; `base` has what the drivers share."""
