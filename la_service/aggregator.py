"""Everything that the LA's files hold, read once."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from common.series import Quantity, Series, WeatherFile, read_series, read_weather
from common.settings import load_settings
from common.timegrid import TimeGrid, clock
from la_service.config import AggregatorConfig
from la_service.homes.conditions import Conditions, read_conditions
from la_service.homes.fleet import Homes
from la_service.homes.forecast import Outlook, forecast, outlook
from la_service.homes.roster import draw_homes, read_homes
from la_service.offer.document import Offer
from la_service.offer.steady import steady_reduction_kw


@dataclass(frozen=True, eq=False)
class Aggregator:
    config: AggregatorConfig
    homes: Homes
    weather: WeatherFile
    tariff: Series | None
    table: Series | None
    fleet_notes: list[str]

    @classmethod
    def load(cls, path: Path) -> "Aggregator":
        return cls.from_config(load_settings(path, AggregatorConfig))

    @classmethod
    def from_config(cls, config: AggregatorConfig) -> "Aggregator":
        zone, fleet, comfort = config.timezone, config.fleet, config.comfort
        homes, notes = (
            read_homes(fleet, comfort) if fleet.file else (draw_homes(fleet, comfort), [])
        )
        tariff = table = None
        if config.tariff:
            tariff = read_series(
                config.tariff, Quantity.PRICE, zone, name="tariff", currency=config.currency
            )
        if config.offer.model == "table" and config.offer.table:
            table = read_series(config.offer.table, Quantity.REDUCTION, zone, name="offer.table")
        return cls(config, homes, read_weather(config.weather, zone), tariff, table, notes)

    @property
    def series(self) -> dict[str, Series]:
        named = {
            "outdoor_c": self.weather.outdoor_c,
            "irradiance_w_per_m2": self.weather.irradiance_w_per_m2,
            "tariff": self.tariff,
            "offer.table": self.table,
        }
        return {name: series for name, series in named.items() if series}

    def conditions(self, grid: TimeGrid) -> Conditions:
        return read_conditions(grid, self.weather, self.tariff, self.config.comfort)

    def outlook(self, grid: TimeGrid) -> Outlook:
        return outlook(self.homes, self.conditions(grid))

    def offer(self, grid: TimeGrid) -> tuple[Offer, list[str]]:
        """The offer for these hours, and what the LA's own report should say about it."""
        conditions = self.conditions(grid)
        notes = self.fleet_notes + [n for each in self.series.values() for n in each.notes(grid)]
        steady_kw = np.zeros(grid.count)
        for _, block in self.homes.blocks():
            steady_kw += steady_reduction_kw(forecast(block, conditions), conditions).sum(axis=1)
        max_kw = self.table.on(grid) if self.table else steady_kw
        if (over_kw := max_kw - steady_kw).max() > 0:
            worst = int(over_kw.argmax())
            notes.append(
                f"The offer table asks for {max_kw[worst]:,.0f} kW at "
                f"{clock(grid.edges_s[worst], self.config.timezone)}, where the fleet can keep up "
                f"{steady_kw[worst]:,.0f} kW. It is used as written, and delivery may fall short."
            )
        offer = Offer(
            model=self.config.offer.model,
            grid=grid,
            currency=self.config.currency,
            compensation_per_kwh=self.config.compensation_per_kwh,
            max_reduction_kw=tuple(max_kw.tolist()),
        )
        return offer, notes
