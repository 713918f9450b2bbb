"""The privacy audit: what a reviewer who trusts neither party can establish."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from coolgrid.audit.conformance import check_conformance
from coolgrid.audit.findings import Check, Status, overall
from coolgrid.audit.reader import read_transcript


@dataclass(frozen=True)
class Evidence:
    transcripts: Sequence[Path]


@dataclass(frozen=True)
class Audit:
    checks: list[Check]

    @property
    def status(self) -> Status:
        return overall(check.status for check in self.checks)


def audit(evidence: Evidence) -> Audit:
    return Audit([check_conformance([read_transcript(path) for path in evidence.transcripts])])
