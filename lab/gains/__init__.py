"""Designing and certifying the gains of a scenario."""
