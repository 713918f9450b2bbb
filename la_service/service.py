"""The LA as a process: the desk answers calls, while this thread delivers what was agreed."""

import threading
from functools import partial
from pathlib import Path

import numpy as np

from common.address import Address
from common.events import event
from common.files import sole_writer
from common.identity import Credentials
from common.planbook import SUMMARY, Card, PlanBook
from common.wire.server import serving
from la_service.aggregator import Aggregator
from la_service.control.task import Task
from la_service.delivery.day import Delivery
from la_service.desk import Desk
from la_service.offer.document import OFFER_FILE, Offer
from la_service.offer.ledger import Ledger
from la_service.results import results

POLL_S = 0.05


def serve(
    config: Path,
    listen: Address,
    credentials: Credentials | None,
    out: Path,
    plan_only: bool,
    stop: threading.Event,
) -> None:
    aggregator = Aggregator.load(config)

    def deliver(card: Card) -> None:
        entry, offer = book.load(card.plan_id), Offer.load(book.folder(card.plan_id) / OFFER_FILE)
        outlook, record = aggregator.outlook(offer.grid), None
        if not plan_only:
            delivery = Delivery(
                outlook,
                Task.agreed(offer, np.array(entry.reduction_kw), outlook.homes),
                aggregator.config,
            )
            while not delivery.finished:
                if stop.is_set():
                    return
                delivery.step()
                if delivery.steps_done % 360 == 0:
                    share = delivery.steps_done / delivery.record.steps.count
                    event("delivering", day=card.day, share=share)
            record = delivery.run()
        summary, files = results(entry, offer, outlook, record, aggregator.config.timezone)
        with desk.lock:
            book.put(card.plan_id, files)
            book.publish(card.plan_id)
        event("finished", f"{card.day}: {summary['status']}.", **summary)

    with sole_writer(out):
        book = PlanBook(out, "la", credentials.identity if credentials else None)
        desk = Desk(
            book,
            partial(aggregator.offer, ledger=Ledger(out / "private/ledger")),
            aggregator.config.timezone,
        )
        with serving(listen, credentials, desk.answer) as address:
            event("listening", f"Listening on {address}.", port=address.port)
            while not stop.wait(POLL_S):
                for card in book.in_force().values():
                    if not (book.folder(card.plan_id) / SUMMARY).exists():
                        deliver(card)
        desk.close()
