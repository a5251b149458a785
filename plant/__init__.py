"""The physics and the clock. There is no control law here."""
