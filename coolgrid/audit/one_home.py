"""Check 5: from the LA's own files, how far one home can move the offer."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from common.timegrid import TimeGrid
from coolgrid.audit.findings import Check, Finding
from coolgrid.audit.truth import Truth
from la_service.offer.document import Guarantee, Offer

if TYPE_CHECKING:
    from la_service.offer.making import OfferMaker

NAME = "One home"


def check_one_home(grid: TimeGrid | None, truth: Truth) -> Check:
    if not truth.aggregator:
        return Check(NAME, [Finding("not checked", "Give the LA's TOML file as --config.")])
    if not grid:
        return Check(NAME, [Finding("not checked", "No plan was opened, so there is no offer.")])
    maker, privacy = truth.aggregator.maker(grid), truth.aggregator.config.privacy
    if privacy.epsilon and privacy.delta:
        guarantee = Guarantee(epsilon=privacy.epsilon, delta=privacy.delta)
        data = {**guarantee.model_dump(), "clips": maker.clips}
        return Check(NAME, list(_private(maker, guarantee, truth.offer)), data)
    exact = maker.make(None)
    shares = _largest_shares(maker, exact)
    return Check(NAME, list(_exact(maker, exact, shares, truth.offer)), {"largest_shares": shares})


def _private(maker: "OfferMaker", guarantee: Guarantee, shown: Offer | None) -> Iterator[Finding]:
    if maker.table_kw is None:
        clips = ", ".join(f"{name} by {clip:g}" for name, clip in maker.clips.items())
        yield Finding("pass", f"Before the noise, any one home moves at most: {clips}.")
    else:
        yield Finding(
            "not checked",
            "The offer table is used as written, and gets no noise. What follows holds only if "
            "the table was made without the homes' data.",
        )
    config = maker.config
    terms = guarantee, config.offer.model, config.compensation_per_kwh
    if shown and (shown.privacy, shown.model, shown.compensation_per_kwh) != terms:
        yield Finding("fail", "The offer's model, compensation or privacy is not this file's.")
    else:
        yield Finding(
            "pass",
            f"The offer and every answer are differentially private for one home, at "
            f"ε = {guarantee.epsilon:g} and δ = {guarantee.delta:g} for this day. That the noise "
            "was honestly drawn and added rests on the LA's word.",
        )


def _exact(
    maker: "OfferMaker", exact: Offer, shares: dict[str, float], shown: Offer | None
) -> Iterator[Finding]:
    privacy = maker.config.privacy
    if shares:
        listed = ", ".join(f"{share * 100:g} % of {name}" for name, share in shares.items())
        yield Finding("pass", f"In any interval, one home is at most {listed}.")
    else:
        yield Finding("pass", "No number in this offer is a sum over homes.")
    yield Finding(
        "pass",
        f"The only guarantee is a crowd: each sum covers at least {privacy.min_homes} homes. "
        "A difference between two offers, or two intervals, can still reveal one home. "
        "Set privacy.epsilon to prevent that.",
    )
    if shown:
        ours, theirs = _numbers(exact), _numbers(shown)
        if len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=1e-9, atol=1e-9):
            yield Finding("pass", "The offer's sums are those that these files give.")
        else:
            yield Finding("fail", "These files give another offer. Have they changed since?")


def _largest_shares(maker: "OfferMaker", offer: Offer) -> dict[str, float]:
    """Rounded up to one digit, so that the audit itself says little about that home."""
    groups = [(store.kinds, dict(store)) for store in offer.stores]
    if offer.model == "steady":
        groups = [((0,), dict(offer))]
    largest: dict[str, float] = {}
    for block in maker.blocks():
        for kinds, sums in groups:
            for name, share in block.shares.items():
                total = np.atleast_1d(sums[name])
                most = share[:, np.isin(block.kinds, kinds)].max(axis=1, initial=0)
                ratio = (most[total > 0] / total[total > 0]).max(initial=0)
                largest[name] = max(largest.get(name, 0), float(ratio))
    return {name: _rounded_up(share) for name, share in largest.items() if share}


def _rounded_up(value: float) -> float:
    digits = -math.floor(math.log10(value))
    return round(math.ceil(value * 10**digits) / 10**digits, digits)  # type: ignore[no-any-return]


def _numbers(offer: Offer) -> list[float]:
    """All but the heat carried in from the day before, which the replay checks."""
    numbers = [offer.compensation_per_kwh, *offer.max_reduction_kw]
    for store in offer.stores:
        numbers += [
            x for name, each in store if not name.startswith("start") for x in np.ravel(each)
        ]
    return numbers
