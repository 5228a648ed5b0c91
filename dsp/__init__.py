"""Numbers in, numbers out. Only the names in `__all__` are public; submodules are private."""
