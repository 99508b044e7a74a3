"""Recordings in delimited text, as devices, apps and spreadsheets export them."""

from streamemd.formats.text.table import TextTable, read_text

__all__ = ["TextTable", "read_text"]
