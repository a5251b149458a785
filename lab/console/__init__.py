"""The console: a page that shows a run from its folder, while it goes on or afterwards, and injects events into it."""
