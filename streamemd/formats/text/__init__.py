"""Recordings in delimited text, as devices, apps and spreadsheets export them."""
