"""Judging a run against its objectives, and putting that in words."""
