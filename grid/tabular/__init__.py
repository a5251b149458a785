"""Bus and line tables in CSV files or workbooks, under the titles and units that papers print."""

from .reader import Options, Tables, read_tables

__all__ = ["Options", "Tables", "read_tables"]
