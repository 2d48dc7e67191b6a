"""Matrix Market files, through SciPy."""

from __future__ import annotations

import io
import re
from typing import Any

import scipy.io

from wavebound.errors import FileError
from wavebound.storage.readers.catalogue import Request

INTEGER = r"-?\d++"
REAL = r"-?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|inf(?:inity)?|nan)"
VALUES = {"pattern": [], "integer": [INTEGER], "unsigned-integer": [INTEGER], "complex": [REAL, REAL]}


def read_matrix_market(text: str, request: Request) -> Any:
    """The matrix, with the other half of a symmetric one filled in."""
    request.check_unnamed()
    parts = re.fullmatch(r"((?:[ \t]*+(?:%.*+)?\n)*+.*+\n)((?s:.*+))", text.lstrip() + "\n")
    if parts is None or parts[1].count("\n") < 2:
        raise FileError("the line with the matrix's size is missing")
    header = parts[1]
    body = re.sub(r"d(?<=[\d.]d)(?=[-+\d])", "e", parts[2].lower())
    body = re.sub(r"\+(?<!\S\+)(?=[\d.])", "", body)
    rows, columns, entries, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(header.encode()))
    request.budget.charge(
        "the matrix", [rows + columns + 2 * entries] if layout == "coordinate" else [rows, columns], 16
    )
    if symmetry != "general" and rows != columns:
        raise FileError(f"a {symmetry} matrix must be square, but this one is {rows} by {columns}")
    # SciPy reads a line up to the first character that it does not expect, so `1,5` would become 1.
    cells = ([INTEGER] * 2 if layout == "coordinate" else []) + VALUES.get(field, [REAL])
    entry = r"[ \t]++".join(cells)
    if wrong := re.search(rf"^(?![ \t]*+(?:{entry})?[ \t]*+$).+", body, re.MULTILINE):
        line = header.count("\n") + body.count("\n", 0, wrong.start()) + 1
        raise FileError(f"line {line}: {wrong[0][:60]!r} is not an entry of a {field} {layout} matrix")
    if layout == "array":
        halved = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
        entries = rows * columns if symmetry == "general" else halved
    if (found := len(re.findall(r"^[ \t]*+\S", body, re.MULTILINE))) != entries:
        raise FileError(f"it declares {entries} entries, but holds {found}")
    return scipy.io.mmread(io.BytesIO((header + body).encode()), spmatrix=False)
