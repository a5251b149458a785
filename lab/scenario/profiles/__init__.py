"""Load and PV profiles from CSV files, as spreadsheets save them."""
