"""Read numbers written with a decimal point or comma, and any thousands mark."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from common.arrays import Array
from common.series.sheet import Cells
from common.series.sources import DecimalMark
from common.series.workbook import StoredNumber

MISSING = {"", "-", "--", "–", "—", "na", "n/a", "n/e", "#n/a", "#nv", "nan", "null", "none"}
BLOCK_CELLS = 2000


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+)"
    fraction = rf"[{decimal}]\d"
    return re.compile(rf"[-+]?(?:{whole}(?:{fraction}*)?|{fraction}+)(?:[eE][-+]?\d+)?", re.ASCII)


NUMBER: dict[DecimalMark, re.Pattern[str]] = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    """Whether the cell says that there is no value, as opposed to holding a wrong one."""
    return cell.casefold() in MISSING


def parse_number(cell: str, decimal: DecimalMark) -> float:
    """NaN unless the cell is a finite number."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").strip()
    if not NUMBER[decimal].fullmatch(text):
        return math.nan
    number = float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))
    return number if math.isfinite(number) else math.nan


def is_ambiguous(cell: str) -> bool:
    """Whether the decimal mark decides the value, as in 1.234."""
    return abs(parse_number(cell, ".") - parse_number(cell, ",")) > 0


def proven_marks(cells: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks that some cell can only be read with."""
    proven: set[DecimalMark] = set()
    for cell in cells:
        if "." in cell or "," in cell:
            fits = [mark for mark in NUMBER if not math.isnan(parse_number(cell, mark))]
            proven.update(fits if len(fits) == 1 else ())
    return proven


def parse_numbers(cells: Cells, decimal: DecimalMark) -> Array:
    """`parse_number` for each cell. Blocks of plain numbers, the usual case, take a short cut."""
    starts = range(0, len(cells), BLOCK_CELLS)
    return np.concatenate([_parse_block(cells[at : at + BLOCK_CELLS], decimal) for at in starts])


def _parse_block(cells: Cells, decimal: DecimalMark) -> Array:
    plain = cells.tolist()
    text = "\0".join(plain)
    if text.isascii() and "_" not in text and ("," if decimal == "." else ".") not in text:
        if decimal == ",":
            plain = text.replace(",", ".").split("\0")
        with suppress(ValueError):
            numbers = np.array([cell or "nan" for cell in plain], dtype=float)
            return np.where(np.isfinite(numbers), numbers, np.nan)
    return np.array([parse_number(cell, decimal) for cell in cells])
