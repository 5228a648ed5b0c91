"""The application. Only `station.api` is public; every other submodule is private."""

__version__ = "0.1.0"
