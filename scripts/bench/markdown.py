"""Headings, paragraphs and tables on standard output."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence


def heading(text: str) -> None:
    print(f"## {text}\n", flush=True)


def paragraph(text: str) -> None:
    print(textwrap.fill(" ".join(text.split()), 118, break_on_hyphens=False), end="\n\n", flush=True)


def cell(value: object) -> str:
    """Integers with thousands apart, other numbers to three digits, and a dash for what is missing."""
    if isinstance(value, bool):
        return "yes" if value else "**no**"
    if isinstance(value, int) or (isinstance(value, float) and abs(value) >= 999.5):
        return f"{value:,.0f}"
    if isinstance(value, float):
        return f"{value:#.3g}".rstrip(".")
    return "–" if value is None else str(value)


def table(header: str, rows: Iterable[Sequence[object]]) -> None:
    """Prints each row as it comes. The columns of `header` are parted by bars."""
    print(f"| {header} |\n{'|---' * (header.count('|') + 1)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
    print(flush=True)
