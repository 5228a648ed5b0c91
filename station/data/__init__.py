"""Users' files in and out: import, analysis and export."""
