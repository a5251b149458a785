"""Load and PV profiles from CSV files and workbooks, as services, meters and spreadsheets write them."""
