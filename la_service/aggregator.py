"""Everything that the LA's files hold, read once."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from common.arrays import Array
from common.series import Quantity, Series, WeatherFile, read_series, read_weather
from common.settings import load_settings
from common.timegrid import TimeGrid, clock
from la_service.config import AggregatorConfig
from la_service.homes.conditions import Conditions, read_conditions
from la_service.homes.fleet import Homes
from la_service.homes.forecast import Outlook, outlook
from la_service.homes.roster import draw_homes, read_homes
from la_service.offer.carry import Carried, start_of
from la_service.offer.document import Offer
from la_service.offer.shares import steady_shares, thermal_shares
from la_service.offer.sums import groups_of, sum_shares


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

    def offer(self, grid: TimeGrid, carried: Carried | None = None) -> tuple[Offer, list[str]]:
        """The offer for these hours, and what the LA's own report should say about it."""
        conditions, model = self.conditions(grid), self.config.offer.model
        notes = self.fleet_notes + [n for each in self.series.values() for n in each.notes(grid)]
        thermal = partial(thermal_shares, lockouts=self.config.fleet.lockouts)
        shares = thermal if model == "thermal" else steady_shares
        groups = groups_of(sum_shares(self.homes, conditions, shares))
        max_kw = sum((group.sums["max_reduction_kw"] for group in groups), np.zeros(grid.count))
        if self.table:
            notes += self._overreach(grid, self.table.on(grid), max_kw)
            max_kw = self.table.on(grid)
        stored = []
        if model == "thermal":
            stored = [group for group in groups if group.can_store]
            max_kw = sum((group.sums["max_reduction_kw"] for group in stored), 0 * max_kw)
        offer = Offer(
            model=model,
            grid=grid,
            currency=self.config.currency,
            compensation_per_kwh=self.config.compensation_per_kwh,
            max_reduction_kw=tuple(max_kw.tolist()),
            stores=tuple(group.store(start_of(group.kinds, carried or {})) for group in stored),
        )
        return offer, notes

    def _overreach(self, grid: TimeGrid, table_kw: Array, steady_kw: Array) -> list[str]:
        worst = int((table_kw - steady_kw).argmax())
        if table_kw[worst] <= steady_kw[worst]:
            return []
        return [
            f"The offer table asks for {table_kw[worst]:,.0f} kW at "
            f"{clock(grid.edges_s[worst], self.config.timezone)}, where the fleet can keep up "
            f"{steady_kw[worst]:,.0f} kW. It is used as written, and delivery may fall short."
        ]
