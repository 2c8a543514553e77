"""Compare the GA with greedy and random search, on the same windows and traits and with the same budget.

    python -m studies.evolve FOLDER [STEP]

FOLDER is where ``evoquake evolve`` has run csep_config/genome_plan.toml. Each search is run without each
country, on every STEP-th window, and its gain over the outline is measured on that country.
"""

import sys
from itertools import count, takewhile
from pathlib import Path

from evoquake.csep_config.tables import packaged_table
from evoquake.harness.evolution.steps import Steps
from evoquake.harness.runs.manifest import read_manifest
from evoquake.model.models.evolved.breeding import BREEDERS
from evoquake.model.models.evolved.evolution import Evolution, judge
from evoquake.model.models.evolved.genome import OUTLINE_GENOME, candidates


def main() -> None:
    if len(sys.argv) not in (2, 3) or not Path(sys.argv[1], "steps").is_dir():
        sys.exit(__doc__)
    steps, step = (
        Steps(Path(sys.argv[1], "steps"), read_manifest(Path(sys.argv[1]))["journal"]),
        int([*sys.argv, "1"][2]),
    )
    stored = takewhile(bool, (steps.read(f"window {number}") for number in count(0, step)))
    windows, listed = [window for (window,) in stored if window], set(candidates())
    print("| Search | Terms | Invented | Gain on the country left out |\n|---|---|---|---|")
    for search in BREEDERS:
        settings = Evolution(search=search, generations=packaged_table("genome_plan")["generations"])  # type: ignore[arg-type]
        # The plan itself ran the GA on every window.
        kept = steps if (search, step) == ("ga", 1) else Steps(steps.folder / f"{search}-{step}", steps.mark)
        folds, (gain, _, high) = judge(windows, OUTLINE_GENOME, settings, kept.keep)
        terms = [term for fold in folds for term in fold.genome]
        sizes = (f"{size / len(folds):.1f}" for size in (len(terms), sum(t not in listed for t in terms)))
        print(f"| `{search}` | {' | '.join(sizes)} | {gain:+.3f} ± {high - gain:.3f} |", flush=True)


if __name__ == "__main__":
    main()
