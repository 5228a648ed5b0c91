"""Road noise by SP 276 and the older methods."""
