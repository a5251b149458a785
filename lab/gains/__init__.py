"""Choosing, designing and certifying the gains of a scenario."""
