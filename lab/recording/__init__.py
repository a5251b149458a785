"""Watching a run as it goes: its ticks are handed to the judge, the files, the metrics and the display."""
