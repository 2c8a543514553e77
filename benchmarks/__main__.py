"""Run every benchmark, or those named: ``python -m benchmarks [NAME]...``. Exits 1 if a bound is missed."""

import importlib
import os
import pkgutil
import sys

import benchmarks
from benchmarks.measure import DATA, M4

NOT_BENCHMARKS = ("__main__", "measure", "deap_peer")


def main() -> int:
    os.environ["EVOQUAKE_OFFLINE"] = "1"
    known = [
        module.name
        for module in pkgutil.iter_modules(benchmarks.__path__)
        if module.name not in NOT_BENCHMARKS
    ]
    if set(sys.argv[1:]) - set(known):
        print(f"Choose from: {', '.join(known)}.", file=sys.stderr)
        return 2
    if not M4.is_file():
        print(f"The benchmarks' real catalogs are not in {DATA}. Set EVOQUAKE_TEST_DATA.", file=sys.stderr)
        return 2
    missed = 0
    for name in sys.argv[1:] or known:
        for figure in importlib.import_module(f"benchmarks.{name}").measure():
            limits = (("≥", figure.at_least), ("≤", figure.at_most))
            bounds = " ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
            verdict = bounds and ("met" if figure.met else "MISSED")
            print(f"{figure.work:<72}{figure.value:>8.3g} {figure.unit:<15}{bounds:<8}{verdict}", flush=True)
            missed += not figure.met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
