"""Network data and the AC power equations."""
