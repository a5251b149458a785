"""The names of the files in a run's folder."""

SCENARIO = "scenario.toml"
TRACE = "trace.csv"
TIMING = "timing.csv"
SIGNALS = "signals.csv"
EVENTS = "events.jsonl"
SUMMARY = "summary.json"
REPORT = "report.html"
LIVE = "live.json"
TARGETS = "targets.json"
LOGS = "logs"  # a folder, with what each process printed
RESERVE = ".reserve"  # space that is given back at the end, so that the summary fits on a full disk

TIMING_COLUMNS = ["t_s", "latency_ms", "late"]


def past_of(name: str) -> str:
    """Where an endless run keeps the earlier part of a file that grows."""
    return name.replace(".", ".1.")


_GROWING = (TRACE, TIMING, SIGNALS, EVENTS)
OWN_FILES = (SCENARIO, SUMMARY, REPORT, LIVE, TARGETS, *_GROWING, *map(past_of, _GROWING))
