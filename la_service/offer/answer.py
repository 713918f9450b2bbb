"""The LA's side of ADMM. It sees the offer and the proposal, and nothing else."""

import numpy as np

from common.arrays import Array
from common.proposal import Proposal
from la_service.offer.document import Offer


class Responder:
    def __init__(self, offer: Offer) -> None:
        self._price_per_kwh = offer.compensation_per_kwh
        self._max_kw = np.array(offer.max_reduction_kw)

    def answer(self, proposal: Proposal) -> Array:
        """The reduction y that minimises `compensation - λ y + ρ/2 (x - y)²` (Eq. 35)."""
        margin_per_kwh = proposal.multiplier_per_kwh - self._price_per_kwh
        wanted_kw = proposal.reduction_kw + margin_per_kwh / proposal.penalty_per_kwh_per_kw
        return wanted_kw.clip(0, self._max_kw)
