"""What every benchmark shares: a figure, and ways to time a call or a process."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("EVOQUAKE_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()
M4 = DATA / "catalogs" / "jma_m4_1960_2012.csv"
SHALLOW = DATA / "catalogs" / "jma_shallow_m2.5_2000_2012.csv"
EVOQUAKE = (sys.executable, "-m", "evoquake")
IMPORT_CSEP = (sys.executable, "-c", "import csep")


@dataclass(frozen=True)
class Figure:
    """A measured value and the bound, if any, that it must meet."""

    work: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        too_low = self.at_least is not None and self.value < self.at_least
        return not (too_low or (self.at_most is not None and self.value > self.at_most))


@dataclass(frozen=True)
class Cost:
    """What a process took: wall time, the peak memory of its largest process, and processor time."""

    seconds: float
    peak_gb: float
    cpu_seconds: float


def best_seconds(call: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest wall time of a call, which is the least disturbed one."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return min(times)


def process_cost(command: Sequence[str | Path], repeats: int = 3, folder: str | Path = ROOT) -> Cost:
    """Return the cost of the quickest of several offline runs of a command."""
    costs = []
    for _ in range(repeats):
        began = time.perf_counter()
        child = subprocess.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE,
            env={**os.environ, "EVOQUAKE_OFFLINE": "1"},
        )  # fmt: skip
        errors = child.stderr.read().decode() if child.stderr else ""
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            raise RuntimeError(f"{command} failed:\n{errors}")
        peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        costs.append(Cost(time.perf_counter() - began, peak_bytes / 1e9, usage.ru_utime + usage.ru_stime))
    return min(costs, key=lambda cost: cost.seconds)
