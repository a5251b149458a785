"""pandapower's networks. Files are read as data, without pandapower, whose reader imports what a file names."""

from .reader import network_json, read_pandapower

__all__ = ["network_json", "read_pandapower"]
