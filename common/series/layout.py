"""Find the table among a sheet's titles, unit rows, totals and footers."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from common.arrays import Index, Mask
from common.errors import InputError
from common.series.headers import snake_case
from common.series.numbers import is_missing
from common.series.sheet import Cells, Sheet

PROBE_ROWS = 500
VALUE = re.compile(r"(?!.*[^\W\d_]{4})[-+−(.,$€£¥ ]*\d.*")
UNIT = re.compile(r"(?i)[(\[]?(.*/.+|[kmg]?wh?|°?[cf]|[℃℉%$€£¥-]|h|min|s)[)\]]?")
TOTAL = re.compile(
    r"(?i)(grand |sub-?)?(totals?|totale|sum|summe|gesamt|average|mean|итого|合计|总计)\s*:?"
)


@dataclass(frozen=True)
class Layout:
    titles: tuple[str, ...]
    """The text of each row above the header."""
    headers: tuple[str, ...]
    body: Index
    """The sheet's rows that hold data."""
    ragged: Mask
    """For each of them, whether its cells are too many or too few to line up with the header."""


def find_layout(sheet: Sheet, path: Path, header_row: int | None) -> Layout:
    if header_row is None:
        top = _find_header(sheet.cells[:PROBE_ROWS])
    elif header_row in sheet.rows:
        top = int(np.searchsorted(sheet.rows, header_row))
    else:
        raise InputError(f"{path.name}, row {header_row} is empty. Correct header_row.")
    headers = [cell.strip() for cell in sheet.cells[top, : sheet.widths[top]]]
    if any(_is_clock_reading(header) for header in headers[:1]):
        raise InputError(f"{path.name} has no header. Add a first row that names the columns.")
    first = top + 1
    if first < len(sheet.cells) and _is_unit_row(sheet.cells[first]):
        headers = list(map(_with_unit, headers, sheet.cells[first]))
        first += 1
    body = np.arange(first, _find_end(sheet, first))
    body = body[~_is_aside(sheet, top)[body]]
    if not len(body):
        raise InputError(
            f"{path.name} has no rows below its header, row {sheet.rows[top]}. "
            "Add them, or set header_row."
        )
    titles = tuple(" ".join(row).strip() for row in sheet.cells[:top])
    return Layout(titles, tuple(headers), body, _is_ragged(sheet, body, len(headers)))


def _find_header(probe: Cells) -> int:
    """The row of names, as wide as the data, that has the longest run of data below it."""
    filled = np.array([[bool(cell.strip()) for cell in row] for row in probe])
    usual = filled.mean(axis=0) > 0.5
    names = [
        at
        for at, row in enumerate(probe)
        if filled[at, usual][1:].all() and filled[at].sum() > 1 and _holds_only_names(row)
    ]
    if not names:
        return int(np.argmax(2 * filled.sum(axis=1) > usual.sum()))
    best = names[np.argmax(np.diff([*names, len(probe)]))]
    return next(at for at in names if (probe[at] == probe[best]).all())


def _holds_only_names(row: Cells) -> bool:
    cells = [text for cell in row if (text := cell.strip())]
    return not (_is_unit_row(row) or any(VALUE.fullmatch(c) or is_missing(c) for c in cells))


def _is_clock_reading(cell: str) -> bool:
    return bool(VALUE.fullmatch(cell)) and ":" in cell


def _is_unit_row(row: Cells) -> bool:
    cells = [text for cell in row if (text := cell.strip())]
    units = [cell for cell in cells if UNIT.fullmatch(cell)]
    return (
        2 * len(units) >= len(cells)
        and not all(map(is_missing, units))
        and not any(map(VALUE.fullmatch, cells))
        and not any(len(unit.split()) > 1 or unit.lower() == "date/time" for unit in units)
    )


def _with_unit(header: str, unit: str) -> str:
    said = f"_{snake_case(header)}".endswith(f"_{snake_case(unit)}")
    return header if said or is_missing(unit.strip()) else f"{header} ({unit.strip(' ()[]')})"


def _find_end(sheet: Sheet, first: int) -> int:
    """Where the data stops, above any totals and lines of prose."""
    end = len(sheet.cells)
    while end > first:
        label, *others = (text for cell in sheet.cells[end - 1] if (text := cell.strip()))
        is_prose = not any(map(VALUE.fullmatch, others)) and len(label.split()) > 2
        if not (TOTAL.fullmatch(label) or (is_prose and not VALUE.fullmatch(label))):
            break
        end -= 1
    return end


def _is_aside(sheet: Sheet, top: int) -> Mask:
    """Comment lines, and the header again where files were joined."""
    firsts = sheet.cells[:, 0]
    aside = np.zeros(len(firsts), dtype=bool)
    suspects = np.flatnonzero(firsts == firsts[top])
    aside[suspects] = (sheet.cells[suspects] == sheet.cells[top]).all(axis=1)
    if sheet.widths[top] > 1:
        lone = np.flatnonzero(sheet.widths == 1)
        aside[lone] = [cell.startswith(("#", "```")) for cell in firsts[lone]]
    return aside


def _is_ragged(sheet: Sheet, body: Index, header_width: int) -> Mask:
    widths = sheet.widths[body]
    short = widths < min(header_width, np.bincount(widths).argmax())
    spill = sheet.cells[body, header_width:]
    overlong = np.vectorize(str.strip, otypes=[object])(spill).astype(bool).any(axis=1)
    return np.asarray(short | overlong)
