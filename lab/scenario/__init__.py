"""Reading, checking and saving scenario files."""
