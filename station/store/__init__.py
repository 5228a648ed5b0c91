"""The SQLite store. `database.Store` is the connection; each other module serves its tables."""
