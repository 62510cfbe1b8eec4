"""Kernels as text: tables from programs, spreadsheets and keyboards. What is ambiguous raises `ValueError`."""

from __future__ import annotations

import codecs
import csv
import re

import numpy as np

from fastsr.io.kernel_files.cells import Row, is_number, to_numbers

SEPARATORS = "\t;|, "
_NEXT_KERNEL = re.compile(r"""["']?# kernel \d+ of \d+""")
_COMMENT = re.compile(r"""^\s*["']?(%|//|sep=).*|#(?![A-Z/]+\d?[!?]|N/A).*""")  # not a spreadsheet's #DIV/0!
_LITERAL = re.compile(r"[^\[\]]*?(\[[\s\[]*[-+.]*\d[-+.,;\d\seE\[\]]*\])[^\[\]]*")
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_PLAIN = _FULL_WIDTH | str.maketrans({"−": "-", "–": "-", "\ufeff": "", "\u200b": "", "\x1a": ""})
_FILLER = r"""[,;\t "']"""
_BLANK = f"{_FILLER}+"  # a run of empty cells
Lines = list[tuple[int, str]]


def format_kernels(taps: np.ndarray, separator: str) -> str:
    """A row of taps to a line, in the fewest digits that give the same float32. Comments divide a stack."""
    lines = []
    for index, plane in enumerate(taps.reshape(-1, *taps.shape[-2:]), 1):
        if taps.ndim == 3:
            lines.append(f"# kernel {index} of {len(taps)}")
        lines += [separator.join(np.format_float_positional(tap, trim="0") for tap in row) for row in plane]
    return "\n".join([*lines, ""])


def decode(data: bytes) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a code page. Digits are the same in every code page."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    text = text.translate(_PLAIN).rstrip("\0")
    if re.search(r"[\0-\x08\x0e-\x1f]", text):
        raise ValueError("not a kernel: it is not a .npy, .npz or .mat file, an image, or text")
    return text


def parse_kernels(text: str) -> np.ndarray:
    """The kernels in `text`, as (kernels, rows, cols)."""
    blocks: list[Lines] = [[]]
    for number, line in enumerate(text.splitlines(), 1):
        if _NEXT_KERNEL.match(line):
            blocks.append([])
        blocks[-1].append((number, _COMMENT.sub("", line)))
    kernels = [kernel for lines in blocks for kernel in _kernels(lines)]
    if not kernels:
        raise ValueError("holds no table of numbers")
    if len({kernel.shape for kernel in kernels}) > 1:
        raise ValueError("its kernels differ in size")
    return np.stack(kernels)


def _kernels(lines: Lines) -> list[np.ndarray]:
    if tables := _literal(lines):
        return [to_numbers(_body(table)) for table in tables if table]
    if not (table := _table(lines)):
        return []
    rows = _body(table)
    kernel = to_numbers(rows)
    _check_blanks(kernel.shape, dict(lines), [row.line for row in rows])
    return [kernel]


def _check_blanks(shape: tuple[int, ...], lines: dict[int, str], taken: list[int]) -> None:
    """Empty rows and columns are mostly a spreadsheet's margins. Refuse them if the shape says that they held taps."""

    def empty_cells(pattern: str) -> int:
        return min(len(re.findall("[,;\t]", "".join(re.findall(pattern, lines[line])[:1]))) for line in taken)

    def lacking(side: int, other: int, blanks: int, telling: int) -> bool:
        """Kernels are mostly square, or else have sides that are both odd or both even."""
        return blanks > 0 and min(shape) > 1 and (side < other <= side + telling or (side - other) % 2 == 1)

    rows, cols = shape
    advice = f"which leaves {rows} × {cols} taps: fill it, with 0 for no blur, or delete it"
    before, after = empty_cells(rf"^{_BLANK}"), empty_cells(rf"(?<!{_FILLER}){_BLANK}$")
    if lacking(cols, rows, before + after, before + after):
        raise ValueError(f"the {'last' if after else 'first'} column is empty, {advice}")
    blank = [number for number, line in lines.items() if re.fullmatch(_BLANK, line) and re.search("[,;\t]", line)]
    if lacking(rows, cols, len(blank), sum(taken[0] < line < taken[-1] for line in blank)):  # sheets often end in some
        raise ValueError(f"line {blank[0]} is an empty row, {advice}")


def _literal(lines: Lines) -> list[list[Row]]:
    """The tables of a matrix in brackets, as MATLAB, Python, NumPy and JSON write it; or none."""
    text = "\n".join(line for _, line in lines)
    match = _LITERAL.fullmatch(text)
    if match is None or re.search(r"^\s*[-+.]?\d", text[match.end(1) :], re.MULTILINE):  # a title such as "PSF [1]"
        return []
    nested = match[1].count("[") > 1
    tables: list[list[Row]] = [[]]
    number, cells = lines[0][0] + text.count("\n", 0, match.start(1)), []
    for token in re.findall(r"[^\s,;\[\]]+|[];\n]", match[1]):
        if token not in "];\n":
            cells.append(token)
        elif cells and (token == "]" or not nested):
            tables[-1].append(Row(number, cells))
            cells = []
        elif token == "]":
            tables.append([])
        number += token == "\n"
    return tables


def _table(lines: Lines) -> list[Row]:
    """The rows from the first that holds numbers to the last, split by the separator that makes most sense of them."""
    lines = [(number, line) for number, line in lines if re.search(r"[^\s,;|\"'=:+-]", line)]
    sample = lines[len(lines) // 2 :][:40] + lines[:8]

    def sense(separator: str) -> tuple[int, int]:
        cells = [cell for _, line in sample for cell in _split(line, separator) if is_number(cell)]
        return sum(map(str.isdigit, "".join(cells))), len(cells)

    separator = max(SEPARATORS, key=sense)
    if all(re.fullmatch(r"\s*0,\d+\s*", line) for _, line in lines if line[0].isdigit()) and sense(";")[1]:
        separator = ";"  # one column with decimal commas, not two of which the first is all zero
    rows = [Row(number, _split(line, separator)) for number, line in lines]
    width = max((sum(map(is_number, row.cells)) for row in rows[len(rows) // 2 :][:40] + rows[:8]), default=0)
    numeric = [index for index, row in enumerate(rows) if _holds_taps(row.cells, width)]
    rows = rows[numeric[0] : numeric[-1] + 1] if numeric else []
    if separator == ",":
        for row in rows:
            if cell := next((cell for cell in row.cells[1:] if re.fullmatch(r"0+[1-9]\d*", cell)), None):
                raise ValueError(f"line {row.line}: {cell} follows a comma that may be decimal: separate by semicolons")
    return rows


def _split(line: str, separator: str) -> list[str]:
    line = line.rstrip(",; \t")
    cells = line.split() if separator == " " else next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip().strip("=\"'“”").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _holds_taps(cells: list[str], width: int) -> bool:
    """Whether a row is of the kernel, even with a mistake in it, and not a title, a header or a note."""
    filled = [cell for cell in cells if cell]
    numbers = sum(map(is_number, filled))
    if numbers == len(filled):
        return numbers > 0
    if is_number(filled[0]) and (len(filled) == width or not filled[0].isdigit()):
        return True
    numeric = sum(bool(re.match(r"[-+(]?[.,]?\d|#", cell)) for cell in filled)
    return numbers > 0 and 2 * numeric > len(filled) and (len(filled) >= width or is_number(filled[0]))


def _body(rows: list[Row]) -> list[Row]:
    """A table less its empty columns on the left, and less the row and the column that only count or name the rest."""
    while not any(row.cells[0] for row in rows):
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    head, *rest = rows
    if rest and _counts(head.cells[1:]) and not is_number(head.cells[0]) and len(head.cells) == len(rest[0].cells):
        return [Row(row.line, row.cells[1:]) for row in rest]
    whole = all(re.fullmatch(r"[-+]?\d+", cell) for row in rest for cell in row.cells[1:])
    if len(rest) > 1 and _counts(head.cells) and (not whole or len(head.cells) == len(rest) > 2):
        rows = rest
    first = [row.cells[0] for row in rows]
    named = all(first) and not any(map(is_number, first)) and len(rows[0].cells) > 1
    if named or (_counts(first) and (not whole or len(rows[0].cells) - 1 == len(rows) > 2)):
        return [Row(row.line, row.cells[1:]) for row in rows]
    return rows


def _counts(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that go up by one, from 0, from 1, or about 0."""
    starts = (0, 1, -(len(cells) // 2))
    return len(cells) > 1 and any(cells == list(map(str, range(start, start + len(cells)))) for start in starts)
