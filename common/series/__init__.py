"""Read users' series, weather and table files."""

from dataclasses import dataclass
from enum import Enum
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from common.arrays import Array
from common.errors import InputError
from common.settings import FilePath, Settings
from common.timegrid import TimeGrid, clock


class Quantity(Enum):
    LOAD = "load"
    PV = "pv"
    PRICE = "price"
    REDUCTION = "reduction"


class TableSource(Settings):
    file: FilePath


class Source(Settings):
    file: FilePath | None = None
    column: str | None = None
    by_hour: tuple[float, ...] | None = None


class WeatherSource(TableSource):
    pass


@dataclass(frozen=True)
class Series:
    label: str
    zone: ZoneInfo
    step_s: int
    starts_s: NDArray[np.int64]
    values: Array

    def on(self, grid: TimeGrid) -> Array:
        if not self.covers(grid):
            raise InputError(f"{self.label} does not cover {clock(grid.start_s, self.zone)}.")
        edges_s = np.append(self.starts_s, self.starts_s[-1] + self.step_s)
        cuts = np.union1d(grid.edges_s, np.clip(edges_s, grid.start_s, grid.end_s))
        rows = np.searchsorted(edges_s, cuts[:-1], "right") - 1
        parts = self.values[rows] * (np.diff(cuts) / grid.step_s)
        return np.add.reduceat(parts, np.searchsorted(cuts, grid.edges_s[:-1]))

    def covers(self, grid: TimeGrid) -> bool:
        return bool(
            self.starts_s[0] <= grid.start_s < grid.end_s <= self.starts_s[-1] + self.step_s
        )

    def notes(self, grid: TimeGrid) -> list[str]:
        return []

    def describe(self) -> dict[str, str]:
        return {"file": self.label}


@dataclass(frozen=True)
class WeatherFile:
    outdoor_c: Series
    irradiance_w_per_m2: Series


@dataclass(frozen=True)
class Table:
    label: str
    frame: pd.DataFrame

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.frame.columns)

    def __len__(self) -> int:
        return len(self.frame)

    def numbers(self, column: str) -> Array:
        return self.frame[column].replace("", "nan").to_numpy(dtype=float)

    def text(self, column: str) -> NDArray[np.object_]:
        return self.frame[column].to_numpy(dtype=object)

    def place(self, index: int) -> str:
        return f"{self.label}, row {index + 2}"


def read_table(source: TableSource) -> Table:
    try:
        return Table(source.file.name, pd.read_csv(source.file, dtype=str, na_filter=False))
    except OSError as error:
        raise InputError(f"{source.file}: {error.strerror}. Check the path.") from None


def _series(label: str, zone: ZoneInfo, times: pd.DatetimeIndex, values: Array) -> Series:
    starts_s = times.as_unit("s").tz_convert(None).to_numpy().astype(np.int64)
    return Series(label, zone, int(starts_s[1] - starts_s[0]), starts_s, values)


def _column(table: Table, column: str, zone: ZoneInfo) -> Series:
    times = pd.DatetimeIndex(table.text("time"))
    return _series(
        table.label, zone, times if times.tz else times.tz_localize(zone), table.numbers(column)
    )


def read_series(
    source: Source, quantity: Quantity, zone: ZoneInfo, *, name: str, currency: str | None = None
) -> Series:
    if source.file is None or source.column is None:
        raise InputError(f"{name} needs a file and a column.")
    return _column(read_table(TableSource(file=source.file)), source.column, zone)


def read_weather(source: WeatherSource, zone: ZoneInfo) -> WeatherFile:
    if source.file.suffix == ".epw":
        from pvlib.iotools import read_epw

        data, _ = read_epw(source.file)
        return WeatherFile(
            *(
                _series(source.file.name, zone, data.index, data[column].to_numpy(dtype=float))
                for column in ("temp_air", "ghi")
            )
        )
    table = read_table(source)
    return WeatherFile(
        _column(table, "outdoor_c", zone), _column(table, "irradiance_w_per_m2", zone)
    )
