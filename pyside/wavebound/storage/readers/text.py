"""CSV and other tables of numbers. What could be read in two ways is an error, never a guess."""

from __future__ import annotations

import io
import re

import numpy as np

from wavebound.arrays import Array
from wavebound.errors import FileError
from wavebound.storage.readers.catalogue import Request
from wavebound.storage.readers.separators import Row, find_decimal, find_delimiter, split_rows
from wavebound.storage.readers.spelling import parse_number

BYTES_PER_LINE = 500
GAP = r"n/?a|null|none|missing|[-?*.]++|err:[0-9]++|#[a-z/0]++[!?]|#n/?[avd]"
"""What spreadsheets and statistics programs write for a missing value."""
COMMENT = re.compile(rf"\s*+(?!(?:{GAP})\s*+(?:[,;\t]|[-+0-9]|$))\"?(?:#|%|//)", re.IGNORECASE)
MISSING = re.compile(GAP, re.IGNORECASE)
NUMBER_LIKE = re.compile(r"[^\w]*+[0-9](?!.*[^\W\d_]{3})")
"""A mistyped number, or one with a unit, which must not pass for a title."""


def read_table(text: str, request: Request) -> Array:
    """A matrix, or a vector if there is one row or one column. A name picks the column of that title."""
    table = _read_clean(text) if request.name is None and request.decimal != "," else None
    if table is None:
        table = _read_any(text, request)
    return table.ravel() if 1 in table.shape else table


def _read_clean(text: str) -> Array | None:
    """The quick way for bare real numbers, which large files mostly are; None if there is anything else."""
    if not re.fullmatch(r"\s*+[-+.0-9][-+.,0-9eE \t\n]*+", text) or ("," in text and "." not in text):
        return None
    delimiter = next((mark for mark in ",\t" if mark in text), None)
    try:
        return np.loadtxt(io.StringIO(text), delimiter=delimiter, ndmin=2)
    except ValueError:
        return None


def _read_any(text: str, request: Request) -> Array:
    request.budget.charge("the text", [text.count("\n")], BYTES_PER_LINE)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0][1], re.IGNORECASE) if lines else None
    lines = [(number, line) for number, line in lines[bool(declared) :] if not COMMENT.match(line)]
    lines = [(number, re.sub(r"\s#\s.*", "", line) if "#" in line else line) for number, line in lines]
    delimiter = declared[1] if declared else find_delimiter(lines, request.decimal)
    rows = split_rows(lines, delimiter)
    if request.name is not None:
        return _read_column(rows, delimiter, request)
    return _numbers(_without_empty_edges(_without_titles(_without_index(rows), request)), delimiter, request)


def _is_number(cell: str) -> bool:
    return parse_number(cell.replace(",", ".")) is not None


def _is_word(cell: str) -> bool:
    return bool(cell) and not (_is_number(cell) or MISSING.fullmatch(cell) or NUMBER_LIKE.match(cell))


def _without_titles(rows: list[Row], request: Request) -> list[Row]:
    """Drop the title and header rows above the numbers."""
    first = next((index for index, (_, row) in enumerate(rows) if not _is_title(row)), None)
    if first is None:
        if labelled := next((row for row in rows[1:] if any(map(_is_number, row[1]))), None):
            word = next(cell for cell in labelled[1] if _is_word(cell))
            raise FileError(f"line {labelled[0]}: {word[:40]!r} is not a number; name the column to read")
        raise FileError("it holds no numbers")
    width = sum(map(bool, rows[first][1]))
    for number, row in rows[:first]:
        if sum(map(bool, row)) == width and any(map(_is_number, row)):
            word = next(cell for cell in row if _is_word(cell))
            raise FileError(
                f"line {number} is ambiguous: a header, or numbers among which {word[:40]!r} is a mistake; "
                "start a header that holds numbers with #"
            )
    if first and any(map(_is_number, (words := " ".join(rows[first - 1][1])).split())):
        request.notes.append(
            f"line {rows[first - 1][0]}, {words[:40]!r}, holds a number but was taken for a title"
        )
    return rows[first:]


def _is_title(row: list[str]) -> bool:
    is_rule = all(re.fullmatch(r"(?:[-=_]{3,})?", cell) for cell in row)
    return is_rule or any(map(_is_word, row))


def _without_index(rows: list[Row]) -> list[Row]:
    """Drop the header and the row numbers that pandas and R write, which they mark by an empty corner."""
    if len(rows) > 1 and rows[0][1][0] == "":
        labels = [row[0] for _, row in rows[1:]]
        titles = rows[0][1][1:]
        is_header = all(map(_is_word, titles)) or titles == [str(index) for index in range(len(titles))]
        if is_header and any(
            labels == [str(start + index) for index in range(len(labels))] for start in (0, 1)
        ):
            return [(number, row[1:]) for number, row in rows[1:]]
    return rows


def _without_empty_edges(rows: list[Row]) -> list[Row]:
    """Drop the empty columns to the left of the table, and the empty cells at the end of each row."""
    start = min(next((index for index, cell in enumerate(row) if cell), 0) for _, row in rows)
    for _, row in rows:
        while row and not row[-1]:
            row.pop()
    return [(number, row[start:]) for number, row in rows]


def _numbers(rows: list[Row], delimiter: str, request: Request) -> Array:
    decimal = request.decimal or find_decimal(rows, delimiter)
    swap = str.maketrans(",.", ".,") if decimal == "," else None
    table = []
    for number, row in rows:
        values = [parse_number(cell.translate(swap) if swap else cell) for cell in row]
        if None in values:
            cell = row[values.index(None)]
            fault = f"{cell[:40]!r} is not a number" if cell else "the cell is empty; write 0 if it is zero"
            raise FileError(f"line {number}, column {values.index(None) + 1}: {fault}")
        if len(row) != len(rows[0][1]):
            raise FileError(
                f"line {number} has {len(row)} numbers, but line {rows[0][0]} has {len(rows[0][1])}"
            )
        table.append(values)
    return np.array(table)


def _read_column(rows: list[Row], delimiter: str, request: Request) -> Array:
    """The column with the requested title, or the complex one from `TITLE_re` and `TITLE_im`."""
    titles: dict[str, int] = {}
    start = 0
    for _, row in rows:
        # Below the wanted title, a word beside numbers is a row's label or a mistake, and no title.
        is_found = request.name in titles or f"{request.name}_re" in titles
        if not _is_title(row) or (is_found and any(map(_is_number, row))):
            break
        if row.count(str(request.name)) > 1:
            raise FileError(f"several columns have the title {request.name!r}")
        if not is_found:
            titles |= {cell: column for column, cell in enumerate(row) if cell and not _is_number(cell)}
        start += 1
    if not titles:
        request.check_unnamed()

    def read(title: str) -> Array:
        cells = [(number, row[titles[title] : titles[title] + 1] or [""]) for number, row in rows[start:]]
        while cells and cells[-1][1] == [""]:
            cells.pop()
        if empty := next((number for number, cell in cells if cell == [""]), None):
            raise FileError(f"line {empty}: the cell under {title!r} is empty; write 0 if it is zero")
        if not cells:
            raise FileError(f"there are no numbers under {title!r}")
        return _numbers(cells, delimiter, request).ravel()

    pairs = [title[:-3] for title in titles if title.endswith("_re") and f"{title[:-3]}_im" in titles]
    name = request.choose([*titles, *pairs])
    if name in titles:
        return read(name)
    real, imaginary = read(f"{name}_re"), read(f"{name}_im")
    if real.size != imaginary.size:
        raise FileError(f"the columns {name}_re and {name}_im differ in length")
    return real + 1j * imaginary
