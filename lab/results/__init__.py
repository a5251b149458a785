"""The run folder: the trace, the log of events and the verdict."""
