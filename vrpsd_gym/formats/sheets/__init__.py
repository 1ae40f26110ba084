"""Spreadsheets saved as CSV: a sheet of stops (`stops`), and one of road distances (`roads`)."""
