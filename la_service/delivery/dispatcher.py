"""Decide which agreed plan to deliver next, and store how it went.

On the wall clock, one thread delivers the present day and does nothing else. Another replays past
days and writes the reports of days to come. At any other speed, that second thread does it all.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from common.errors import CoolgridError
from common.events import event
from common.files import read_json, write_file
from common.planbook import SUMMARY, Card, PlanBook
from la_service.aggregator import Aggregator
from la_service.delivery.checkpoint import Checkpoint
from la_service.delivery.shift import Pace, Shift
from la_service.devices.mqtt.link import MqttLink
from la_service.folders import PRIVATE
from la_service.offer.document import OFFER_FILE, Offer
from la_service.results import payments_csv, results

POLL_S = 0.05
RETRY_S = 30
LEAD_S = 60
"""A day is prepared this long before it starts, which is before the last one's final step ends."""


class Dispatcher:
    def __init__(
        self,
        fleet: Callable[[], Aggregator],
        book: PlanBook,
        book_lock: AbstractContextManager[Any],
        speed: float | None,
        stop: threading.Event,
        link: MqttLink | None,
    ) -> None:
        """`speed` is 1 for the wall clock, and None to deliver nothing."""
        self._fleet, self._book, self._lock = fleet, book, book_lock
        self._speed, self._stop, self._link = speed, stop, link
        self._today_path, self._replay_path = (
            book.out / PRIVATE / name for name in ("today.npz", "simulation.npz")
        )
        saved = Checkpoint.read(self._today_path) if speed == 1 else None
        self._claimed = saved.record.grid if saved and not self._is_done(saved.plan_id) else None
        """The hours that the wall clock's thread has begun, and so will finish."""
        self._retry_s: dict[str, float] = {}
        self._listed: tuple[int, list[Card]] = -1, []
        self.finished: set[str] = set()
        self.trouble: CoolgridError | None = None

    def keep_time(self) -> None:
        while not self._stop.wait(POLL_S):
            if card := self._due():
                self._claimed = card.grid
                self._attempt(card, Pace(wall_clock=True))

    def _due(self) -> Card | None:
        """The plan that the homes should be following now."""
        for card in self._undelivered():
            current = card.grid and card.grid.start_s <= time.time() + LEAD_S < card.grid.end_s
            if current or self._is_claimed(card) or self._speed != 1:
                return card
        return None

    def work_ahead(self) -> None:
        while not self._stop.wait(POLL_S):
            for card in self._undelivered():
                past = card.grid and card.grid.end_s < time.time() and not self._is_claimed(card)
                if self._speed and (self._speed != 1 or (past and not self._link)):
                    self._attempt(
                        card, Pace(False, float("inf") if self._speed == 1 else self._speed)
                    )
                    break
                if not (self._book.folder(card.plan_id) / SUMMARY).exists():
                    self._attempt(card, None)
                    break

    def _undelivered(self) -> list[Card]:
        """The plans in force that still need work, earliest first."""
        if self._listed[0] != (sequence := self._book.sequence):
            cards = self._book.in_force().values()
            self._listed = sequence, [card for card in cards if not self._is_done(card.plan_id)]
        return [
            card
            for card in self._listed[1]
            if card.plan_id not in self.finished
            and self._retry_s.get(card.plan_id, 0) < time.monotonic()
        ]

    def _is_done(self, plan_id: str) -> bool:
        """The summary is written last, so it vouches for the other files."""
        path = self._book.folder(plan_id) / SUMMARY
        return path.exists() and (not self._speed or read_json(path)["status"] != "planned")

    def _is_claimed(self, card: Card) -> bool:
        return bool(self._claimed and card.grid and self._claimed.start_s == card.grid.start_s)

    def _attempt(self, card: Card, pace: Pace | None) -> None:
        try:
            aggregator = self._fleet()
            if pace is None:
                self._store(aggregator, card.plan_id, None)
                return
            path = self._today_path if pace.wall_clock else self._replay_path
            shift = Shift(aggregator, self._book, card, pace, path, self._link)
            if shift.work(self._stop):
                self._store(aggregator, shift.plan_id, shift)
                if pace.wall_clock:
                    self._claimed = None
                if self._link:
                    shift.wind_down(self._stop, until=lambda: bool(self._due()))
        except CoolgridError as error:
            self.trouble = error
            self._retry_s[card.plan_id] = time.monotonic() + RETRY_S
            event("not_delivered", str(error), logging.ERROR, day=card.day)

    def _store(self, aggregator: Aggregator, plan_id: str, shift: Shift | None) -> None:
        entry, offer = self._book.load(plan_id), Offer.load(self._book.folder(plan_id) / OFFER_FILE)
        zone = aggregator.config.timezone
        if shift:
            entry = entry.model_copy(update={"notes": (*entry.notes, *shift.notes)})
            record = shift.delivery.record
            summary, files = results(entry, offer, shift.delivery.outlook, record, zone)
            payments = payments_csv(aggregator.homes, record, summary["compensation"])
            path = self._book.out / PRIVATE / "compensation" / f"{entry.day}.csv"
            write_file(path, payments, mode=0o600)
        else:
            summary, files = results(entry, offer, aggregator.outlook(offer.grid), None, zone)
        with self._lock:
            if not shift and (plan_id in self.finished or self._book.state(plan_id) != "agreed"):
                return  # the day ended, or the plan was cancelled, while we were drawing
            self._book.put(plan_id, files)
            self._book.publish(plan_id)
            if shift or not self._speed:
                self.finished.add(plan_id)
        name = "finished" if plan_id in self.finished else "waiting"
        event(name, f"{entry.day}: {summary['status']}.", **summary)
