"""Choosing gains, and certifying them. Mathematics only: the lab reads scenarios and prints."""
