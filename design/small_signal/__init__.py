"""The small-signal model of real inverters, their network and their law. docs/design.md describes it."""
