"""A measured figure, and ways to take one."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from common.identity import Identity

SHARED = Path(__file__).parents[2] / "shared"


class Figure(NamedTuple):
    label: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def missed(self) -> bool:
        over = self.at_most is not None and self.value > self.at_most
        return over or (self.at_least is not None and self.value < self.at_least)

    def __str__(self) -> str:
        bounds = (("at most", self.at_most), ("at least", self.at_least))
        target = ", ".join(f"{word} {bound:,g}" for word, bound in bounds if bound is not None)
        value = f"{self.value:,.0f}" if abs(self.value) >= 1000 else f"{self.value:.3g}"
        line = f"{self.label:<68}{value:>10} {self.unit:<12}{target}"
        return line.rstrip() + "  MISSED" * self.missed


def seconds_of(work: Callable[[], object]) -> float:
    began_s = time.perf_counter()
    work()
    return time.perf_counter() - began_s


def timed(*command: object) -> tuple[float, float]:
    """A command's seconds, and the peak megabytes of the largest of its processes."""
    began_s = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - began_s, usage.ru_maxrss * bytes_per_unit / 1e6


@contextmanager
def scratch() -> Iterator[Path]:
    """A temporary folder that holds both parties' identities."""
    with tempfile.TemporaryDirectory() as name:
        for party in ("bmo", "la"):
            Identity.create(Path(name, party), ["127.0.0.1"])
        yield Path(name)
