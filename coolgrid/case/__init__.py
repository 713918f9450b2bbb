"""The bundled case: a reconstruction of the paper's. See docs/method.md for what was fitted."""

from datetime import date
from pathlib import Path

CASE_FOLDER = Path(__file__).parent
SITE = CASE_FOLDER / "site.toml"
AGGREGATOR = CASE_FOLDER / "aggregator.toml"
CASE_DAY = date(2026, 7, 20)
