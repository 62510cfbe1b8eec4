"""The cells of a table as numbers, however they are spelled."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

_SPACER = "'\u2019\u00a0\u202f\u2009"  # these can only group thousands
_NUMBER = re.compile(
    rf"[-+]?(?:(?:\d+(?:[.,]\d+|\.)?|[.,]\d+|\d{{1,3}}([.,{_SPACER}])\d{{3}}(?:\1\d{{3}})*(?:(?!\1)[.,]\d+)?)"
    r"(?:[ed][-+]?\d+)?\s?%?|nan|inf)",
    re.IGNORECASE,
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    """The cells of one line of a file."""

    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def to_numbers(rows: list[Row]) -> np.ndarray:
    """The table as a matrix, or a `ValueError` that names the line at fault."""
    for column, cells in enumerate(zip(*(row.cells for row in rows), strict=False), 1):
        if not any(cells):
            raise ValueError(f"column {column} of its table is empty: fill it, with 0 for no blur, or delete it")
    for row in rows:
        for cell in row.cells:
            if not is_number(cell):
                fault = f"{cell[:40]!r} is not a number" if cell else "a cell is empty: write 0 for no blur"
                raise ValueError(f"line {row.line}: {fault}")
        if len(row.cells) != len(rows[0].cells):
            counts = f"{len(row.cells)} numbers, and line {rows[0].line} has {len(rows[0].cells)}"
            raise ValueError(f"line {row.line} has {counts}")
    plain = str.maketrans({",": ".", "d": "e", "D": "e"} | dict.fromkeys(_SPACER + _grouping(rows), ""))
    return np.array([[_value(cell.translate(plain)) for cell in row.cells] for row in rows])


def _value(cell: str) -> float:
    return float(cell[:-1]) / 100 if cell.endswith("%") else float(cell)


def _grouping(rows: list[Row]) -> str:
    """The point or comma that groups thousands in this table, if either does."""
    marked = [(row.line, cell) for row in rows for cell in row.cells if "." in cell or "," in cell]
    for _, cell in marked:
        if cell.count(".") + cell.count(",") > 1:
            return next(mark for mark in cell if mark in ".,")
    doubtful = [(line, cell) for line, cell in marked if _THOUSANDS.fullmatch(cell)]
    for mark in ",.":
        cells = [pair for pair in marked if mark in pair[1]]
        if cells and set(cells) <= set(doubtful):
            if len(cells) < len(marked):  # the other mark is the decimal one
                return mark
            if any(re.fullmatch(r"[1-9]\d+", cell) for row in rows for cell in row.cells):
                line, cell = cells[0]
                raise ValueError(f"line {line}: {cell} may be a fraction or thousands: save it without digit grouping")
    return ""
