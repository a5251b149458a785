"""Two jobs: `faults` acts on what agents send each other, and `servers` starts a private broker."""
