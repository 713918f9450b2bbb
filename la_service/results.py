"""The files that hold a day's result for the fleet."""

from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from common.files import csv_bytes, json_bytes
from common.planbook import SUMMARY, Entry
from la_service.delivery.record import SCORES, Record
from la_service.homes.forecast import Outlook
from la_service.offer.document import Offer
from la_service.report import report

DELIVERY_FILE = "delivery.csv"


def results(
    entry: Entry, offer: Offer, outlook: Outlook, record: Record | None, zone: ZoneInfo
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The summary, and every file. Without a record, the plan has not been delivered."""
    reduction_kw, step_h = np.array(entry.reduction_kw), offer.grid.step_h
    planned_kwh = float(reduction_kw.clip(0).sum() * step_h)
    summary = {
        "day": str(entry.day),
        "plan_id": entry.plan_id,
        "status": "delivered" if record else "planned",
        "currency": offer.currency,
        "compensation": planned_kwh * offer.compensation_per_kwh,
        "planned_kwh": planned_kwh,
        **(record.summary() if record else dict.fromkeys(SCORES)),
        "notes": list(entry.notes),
    }
    files = {"report.html": report(summary, offer, reduction_kw, outlook, record, zone).to_bytes()}
    if record:
        columns = ("baseline_kw", "target_kw", "power_kw", "uncontrolled_kw")
        files[DELIVERY_FILE] = csv_bytes(
            {"time": record.steps.stamps(zone), **{n: getattr(record, n).round(4) for n in columns}}
        )
    return summary, {**files, SUMMARY: json_bytes(summary)}
