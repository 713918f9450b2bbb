"""Agree a day with the LA, so that whatever fails, both sides end with the same plan or none.

A plan's files are stored before Commit is sent. If no reply is ever seen, `settle` asks again.
If the BMO gives up, it owes the LA a Cancel, which `settle` also sends.
"""

import secrets
import time
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

from bmo_service.negotiation import Outcome, Round, negotiate
from bmo_service.report import report
from bmo_service.results import DayResult
from bmo_service.schedule import Scheduler
from bmo_service.site import Site
from common.arrays import Array
from common.errors import InputError, NoAgreementError
from common.events import event, warning
from common.files import json_bytes, read_json
from common.planbook import SUMMARY, Entry, PlanBook
from common.proposal import Proposal
from common.transcript import Transcript
from common.wire.client import Peer, UnreachableError
from common.wire.messages import (
    Cancel,
    Commit,
    Exchange,
    Open,
    RefusalError,
    Reply,
    Request,
    Result,
    check_vector,
    method_of,
)

_ADVICE = {
    Result.WRONG_CURRENCY: "It works in another currency. Use the same one in both files.",
    Result.NO_OFFER: "It cannot make an offer for this day. Its own log says why.",
    Result.TOO_MANY_PLANS: "It has too many negotiations open. Try again later.",
}


class Planner:
    def __init__(self, book: PlanBook, peer: Peer) -> None:
        self._book, self._peer = book, peer

    def plan(self, site: Site, day: date, initial_kwh: float | None = None) -> dict[str, Any]:
        """Negotiate `day`, store the plan or the fallback, and return its summary."""
        site_day = site.day(day, initial_kwh)
        scheduler = Scheduler(site_day)
        alone = scheduler.plan(0 * site_day.load_kw)
        if alone is None:
            raise InputError(f"The site has no feasible schedule on {day}. Check its limits.")
        result = DayResult(secrets.token_hex(16), day, site.config, site_day, alone)
        entry = Entry(plan_id=result.plan_id, state="open", day=day, grid=site_day.grid)
        try:
            self.settle()
            result = self._agree(self._book.save(entry), result, scheduler)
        except NoAgreementError as error:
            result = self._fall_back(entry, result, error)
        for note in result.notes:
            warning("note", note, day=day)
        event("planned", f"{day}: {result.summary()['status']}.", **result.summary())
        return result.summary()

    def settle(self) -> None:
        """Finish whatever an earlier run left in doubt. Raises if the LA cannot be reached."""
        for card in self._book.cards("open", "committing", "abandoned"):
            entry = self._book.load(card.plan_id)
            if entry.state == "committing":
                reply = self._peer.call(Commit(entry.plan_id, entry.round), self._transcript(entry))
                if reply.result is Result.OK:
                    self._close(entry, "agreed")
                    continue
                self._void(entry, f"The LA refused the plan with {reply.result.name}.")
            self._withdraw(entry)

    def agreed_summary(self, day: date) -> dict[str, Any] | None:
        card = self._book.in_force().get(day)
        return read_json(self._book.folder(card.plan_id) / SUMMARY) if card else None

    def _agree(self, entry: Entry, result: DayResult, scheduler: Scheduler) -> DayResult:
        transcript, grid = self._transcript(entry), result.site_day.grid

        def ask(proposal: Proposal) -> Array:
            answer_kw = self._call(Exchange(entry.plan_id, proposal), transcript).reduction_kw
            try:
                check_vector(answer_kw, grid)
            except RefusalError as fault:
                raise NoAgreementError(
                    f"The LA's answer in round {proposal.round} breaks the contract ({fault}). "
                    "Audit the transcript."
                ) from None
            return answer_kw

        def progress(done: Round) -> None:
            target = result.config.negotiation.gap
            event("round", day=entry.day, round=done.number, gap=done.gap, target_gap=target)

        self._call(Open(entry.plan_id, grid, result.config.currency), transcript)
        began_s = time.perf_counter()
        outcome: Outcome = negotiate(scheduler, ask, result.config.negotiation, progress)
        result = replace(result, outcome=outcome, negotiation_s=time.perf_counter() - began_s)
        self._store(result)
        reduction_kw = tuple(outcome.plan.reduction_kw.tolist())
        entry = self._book.save(
            entry, state="committing", round=outcome.round, reduction_kw=reduction_kw
        )
        self._call(Commit(entry.plan_id, outcome.round), transcript)
        self._close(entry, "agreed")
        return result

    def _fall_back(self, entry: Entry, result: DayResult, error: NoAgreementError) -> DayResult:
        reason = str(error)
        if earlier := self._book.in_force().get(result.day):
            reason += f" The earlier plan for this day, {earlier.plan_id}, still stands."
        result = replace(result, reason=reason)
        for card in self._book.cards("committing"):
            if card.day == result.day:  # the site will not act on it now, so it is to be cancelled
                self._book.save(self._book.load(card.plan_id), state="open")
        # In this order, a kill can never leave a fallback's files under an agreed plan's name.
        entry = self._book.save(entry, state="open")
        self._store(result)
        self._close(entry, "abandoned")
        if not (isinstance(error, UnreachableError) and self._transcript(entry).size):
            with suppress(NoAgreementError):
                self._withdraw(entry, wait_s=0)
        return result

    def _withdraw(self, entry: Entry, wait_s: float | None = None) -> None:
        if self._book.state(entry.plan_id) == "open":
            self._void(entry, "The BMO stopped before the plan was agreed.")
        if (transcript := self._transcript(entry)).size:  # or the LA has never heard of it
            try:
                self._call(Cancel(entry.plan_id), transcript, wait_s)
            except NoAgreementError:
                self._book.publish(entry.plan_id)
                raise
        self._close(entry, "cancelled")

    def _void(self, entry: Entry, reason: str) -> None:
        """Drop the files of a plan that is not, or is no longer, agreed."""
        self._book.drop(entry.plan_id, "plan.csv", "report.html", SUMMARY)
        warning("voided", f"{entry.day}: {reason}", plan_id=entry.plan_id)

    def _call(self, request: Request, transcript: Transcript, wait_s: float | None = None) -> Reply:
        reply = self._peer.call(request, transcript, wait_s)
        if reply.result is not Result.OK:
            advice = _ADVICE.get(reply.result, "See the protocol page of the docs.")
            raise NoAgreementError(
                f"The LA refused {method_of(request)} with {reply.result.name}. {advice}"
            )
        return reply

    def _transcript(self, entry: Entry) -> Transcript:
        return self._book.transcript(entry.plan_id)

    def _store(self, result: DayResult) -> None:
        files = {"plan.csv": result.plan_csv(), "report.html": report(result).to_bytes()}
        self._book.put(result.plan_id, {**files, SUMMARY: json_bytes(result.summary())})

    def _close(self, entry: Entry, state: str) -> None:
        self._book.save(entry, state=state)
        self._book.publish(entry.plan_id)
