"""What an aftershock bulletin costs, beside one ``evolved`` forecast of its zone's box for the same week."""

import tempfile
from collections.abc import Iterator

from benchmarks.measure import EVOQUAKE, SHALLOW, Figure, process_cost

_START = "2004-10-23T10:56"


def measure() -> Iterator[Figure]:
    """Time both commands for Niigata, two hours after its M 6.8, each into a new folder."""
    commands = {
        "bulletin": ["aftershocks", "--shock=2004-10-23T08:56", f"--as-of={_START}"],
        "forecast": [
            *("forecast", "--model=evolved", "--no-evaluate", "--region=138.1,139.7,36.65,37.95,0.05"),
            *("--min-mag=3", "--max-depth=20", f"--start={_START}", "--end=2004-10-30T10:56"),
        ],
    }
    seconds: dict[str, list[float]] = {name: [] for name in commands}
    for _ in range(3):
        for name, words in commands.items():
            with tempfile.TemporaryDirectory() as folder:
                command = [*EVOQUAKE, *words, f"--catalog={SHALLOW}", f"--out={folder}/out"]
                seconds[name].append(process_cost(command, 1).seconds)
    ratio = min(seconds["bulletin"]) / min(seconds["forecast"])
    yield Figure("aftershocks: Niigata 2004, two hours after", ratio, "× a forecast", at_most=1.5)
