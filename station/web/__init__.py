"""The dashboard, and the server, style and charts that it shares with the survey page."""
