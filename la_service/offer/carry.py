"""The heat that one day's plan leaves in the homes for the next."""

from pathlib import Path

import numpy as np

from common.arrays import Array
from common.errors import InputError
from common.planbook import Entry
from la_service.offer.document import OFFER_FILE, Offer, Store
from la_service.offer.storage import Storage

Carried = dict[int, tuple[float, float]]
"""For each kind of home, the departures of its air and its wall."""


def carried_by(offer: Offer, reduction_kw: Array) -> Carried:
    """A prediction from the offer and the plan. It reads no room, and needs no delivery yet."""
    if not offer.stores:
        return {}
    air_c, wall_c = Storage(offer).split(reduction_kw)
    return {
        kind: (float(air_c[index, -1]), float(wall_c[index, -1]))
        for index, store in enumerate(offer.stores)
        for kind in store.kinds
    }


def carried_from(folder: Path) -> Carried:
    """By the offer and the plan that the LA stored in `folder`."""
    offer, entry = Offer.load(folder / OFFER_FILE), Entry.load(folder)
    if len(entry.reduction_kw) != offer.grid.count:
        raise InputError(f"{folder} holds no agreed plan. Name the LA's folder for the day before.")
    return carried_by(offer, np.array(entry.reduction_kw))


def starting_from(offer: Offer, carried: Carried) -> Offer:
    def started(store: Store) -> Store:
        known = [carried[kind] for kind in store.kinds if kind in carried]
        air_c, wall_c = np.mean(known or [(0.0, 0.0)], axis=0).tolist()
        return store.model_copy(update={"start_air_c": air_c, "start_wall_c": wall_c})

    return offer.model_copy(update={"stores": tuple(map(started, offer.stores))})
