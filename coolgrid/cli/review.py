"""The commands for reviewers and researchers."""

from pathlib import Path
from typing import Annotated

import typer


def audit(
    transcript: Annotated[Path, typer.Argument(help="One party's transcript.jsonl.")],
    other_transcript: Annotated[Path | None, typer.Argument(help="The other party's.")] = None,
) -> None:
    """Check what crossed the wire. Exits 1 if a check fails."""
    from coolgrid.audit import Evidence
    from coolgrid.audit import audit as run_audit

    result = run_audit(Evidence([path for path in (transcript, other_transcript) if path]))
    for check in result.checks:
        print(f"{check.name}: {check.status}")
        for finding in check.findings:
            print(f"  {finding.text}")
    raise typer.Exit(result.status == "fail")
