"""One module or folder per document: plain functions on plain values, with no I/O."""
