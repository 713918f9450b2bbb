"""The offer as it is stored. Its size does not depend on the number of homes."""

from pathlib import Path
from typing import Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    NonNegativeFloat,
    ValidationError,
    model_validator,
)

from common.errors import InputError
from common.files import json_bytes, read_json
from common.settings import Currency
from common.timegrid import TimeGrid

OFFER_FILE = "offer.json"

Model = Literal["steady", "table"]
Bounds = tuple[NonNegativeFloat, ...]
"""One value for each interval."""


class _Document(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Offer(_Document):
    """All that the LA's answers depend on."""

    model: Model
    grid: TimeGrid
    currency: Currency
    compensation_per_kwh: NonNegativeFloat
    max_reduction_kw: Bounds

    @model_validator(mode="after")
    def _fits_grid(self) -> Self:
        if len(self.max_reduction_kw) != self.grid.count:
            raise ValueError("each list needs one value for each interval")
        return self

    def to_bytes(self) -> bytes:
        return json_bytes(self.model_dump(mode="json"))

    @classmethod
    def load(cls, path: Path) -> "Offer":
        document = read_json(path)
        del document["version"]
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"])) or "the document"
            raise InputError(
                f"{path} is not an offer ({place}: {fault['msg']}). Name the LA's offer.json."
            ) from None
