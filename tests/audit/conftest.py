import pytest

from bmo_service.site import Site
from coolgrid.audit import Evidence
from coolgrid.case import CASE_DAY, SITE
from tests.support import DAY, aggregator, desk_server, planner


@pytest.fixture(scope="session")
def negotiated(keys):
    """Negotiates the case over real gRPC, and gives all the evidence of it."""

    def negotiate(out, **changes):
        with (
            desk_server(out / "la", keys, aggregator(**changes)) as server,
            planner(out / "bmo", keys, server.address) as bmo,
        ):
            bmo.plan(Site.load(SITE), CASE_DAY)
        return Evidence(
            [out / party / DAY / "transcript.jsonl" for party in ("bmo", "la")],
            out / "la" / DAY / "offer.json",
            [keys / "bmo.crt", keys / "la.crt"],
        )

    return negotiate


@pytest.fixture(scope="session")
def honest(negotiated, tmp_path_factory):
    return negotiated(tmp_path_factory.mktemp("honest"))
