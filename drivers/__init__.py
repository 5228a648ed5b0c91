"""The outside world in. Only the names in `__all__` are public; submodules are private."""
