"""Keeping text as text in files that a spreadsheet will open."""

from typing import Any


def inert(cell: Any) -> Any:
    """With an apostrophe before any text that a spreadsheet would run as a formula."""
    runs = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
    return f"'{cell}" if runs else cell


def restored(text: str) -> str:
    return text[1:] if inert(text[1:]) == text != "" else text
