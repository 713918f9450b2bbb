"""Check 2: the raw bytes hold the contract's fields, and nothing else."""

from collections.abc import Iterator, Sequence

from common.wire.codec import (
    decode_reply,
    decode_request,
    encode_reply,
    encode_request,
    has_unknown_fields,
)
from common.wire.messages import METHODS, RefusalError
from coolgrid.audit.findings import Check, judged
from coolgrid.audit.reader import Item, Reading


def check_conformance(readings: Sequence[Reading]) -> Check:
    items = [item for reading in readings for item in reading.items]
    damage = [fault for reading in readings for fault in reading.damage]
    faults = [*damage, *(f"{item.place}: {fault}." for item in items for fault in _encoding(item))]
    fine = f"All {len(items)} messages hold only the contract's fields, canonically encoded."
    return Check("Conformance", judged(faults, fine))


def _encoding(item: Item) -> Iterator[str]:
    method, payload = item.message.method, item.message.payload
    if method not in METHODS:
        yield "the contract has no such method"
    elif item.is_request or item.message.status == "OK":
        try:
            if has_unknown_fields(method, payload, item.is_request):
                yield "it holds a field that the contract does not name"
            elif payload != (
                encode_request(decode_request(method, payload))
                if item.is_request
                else encode_reply(method, decode_reply(method, payload))
            ):
                yield "its encoding is not the canonical one, and so could hide data"
        except RefusalError:
            yield "its bytes are not this method's message"
    elif payload:
        yield "a failed call carries a payload"
