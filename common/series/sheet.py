"""Split a text file or a workbook into a rectangle of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from common.arrays import Index
from common.errors import InputError
from common.series.files import check_cell_count, decode
from common.series.sources import TextSettings
from common.series.workbook import is_workbook, read_workbook

Cells = NDArray[np.object_]
"""An array of `str`."""

SEPARATORS = "\t;,|"  # the first wins a tie, so a comma yields: it may be a decimal mark
DATA = re.compile(r"\d[.,:]\d")
SEPARATOR_HINT = re.compile(r'"?sep=([\t;|,])"?[\t;|, ]*(?=[\r\n])')
PROBE_CHARACTERS = 65_536
END_MARK = "\0"


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, padded to one width."""

    cells: Cells
    rows: Index
    """Each row's number, as a spreadsheet shows it."""
    widths: Index
    """How many cells each row had before it was padded."""
    separator: str | None
    """None in a workbook."""
    encoding_guessed: bool


def read_sheet(raw: bytes, path: Path, settings: TextSettings, names: Iterable[str]) -> Sheet:
    if is_workbook(raw):
        rows = iter(read_workbook(raw, path, settings.sheet))
        return Sheet(*_gather(rows, path), separator=None, encoding_guessed=False)
    if settings.sheet is not None:
        raise InputError(f"{path.name} is text, and has no sheets. Remove the sheet setting.")
    text = decode(raw, path, settings.encoding, names)
    hint = SEPARATOR_HINT.match(text.content)
    content = text.content[hint.end() :] if hint else text.content
    separator = settings.separator or (hint[1] if hint else _detect_separator(content))
    return Sheet(*_gather(_split(content, separator, path), path), separator, text.guessed)


def _detect_separator(content: str) -> str:
    """The separator that cuts most lines into the same number of cells, and a header too."""
    lines = content[:PROBE_CHARACTERS].splitlines()
    agreeing, headed = {}, {}
    for separator in SEPARATORS:
        rows = [row for row in csv.reader(lines, delimiter=separator) if len(row) > 1]
        if rows:
            ((width, agreeing[separator]),) = Counter(map(len, rows)).most_common(1)
            headed[separator] = any(
                len(row) >= width and not DATA.search(separator.join(row)) for row in rows
            )
    likely = [mark for mark, count in agreeing.items() if count >= max(agreeing.values()) / 2]
    return max(likely, key=headed.__getitem__, default=",")


def _split(content: str, separator: str, path: Path) -> Iterator[list[str]]:
    """Each row's cells. A quote left open swallows the end mark, and so is found."""
    lines = io.StringIO(f"{content}\n{END_MARK}", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    whole_rows = 0
    try:
        for row in reader:
            if row and row[-1].endswith(END_MARK):
                if row == [END_MARK]:
                    return
                break
            whole_rows += 1
            yield row
    except csv.Error:
        pass  # the cell outgrew the parser's limit: the same fault, in a longer file
    raise InputError(
        f"{path.name}, row {whole_rows + 1}: a cell never ends. Close its quote, or remove it."
    )


def _gather(rows: Iterator[list[str]], path: Path) -> tuple[Cells, Index, Index]:
    """Drop blank rows and pad the rest. One flat list spares the garbage collector."""
    flat: list[str] = []
    numbers: list[int] = []
    widths: list[int] = []
    width = 0
    for number, row in enumerate(rows, 1):
        if "".join(row).strip():
            flat += row
            numbers.append(number)
            widths.append(len(row))
            width = max(width, len(row))
            check_cell_count(path, len(numbers), width)
    if not numbers:
        raise InputError(f"{path.name} is empty. Give a file with a header and rows.")
    cells = np.full((len(numbers), width), "", dtype=object)
    cells[np.arange(width) < np.array(widths)[:, None]] = np.fromiter(flat, object, len(flat))
    return cells, np.array(numbers), np.array(widths)
