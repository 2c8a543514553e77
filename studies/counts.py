"""Score the counts from 2005 on: ``python -m studies.counts FOLDER``. The folder keeps the forecasts."""

import logging
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from evoquake.model.statistics.clustering import FITTED, ClusterConstants
from studies.design import STUDIES
from studies.windows import MAIN_BOXES, Window, italian_days, windows


def scores(counted: Iterable[Window], constants: ClusterConstants = FITTED) -> pd.DataFrame:
    """Return each window's part of each figure. Half an event keeps the miss of an empty window finite."""
    rows = []
    for each in (each for each in counted if each.kind != "day, larger targets"):  # Not a fair sample.
        count = each.count(constants)
        lower, median, upper = count.quantiles([0.025, 0.5, 0.975])
        rows.append(
            {
                "model": "ri" if each.is_static else "evolved",
                "kind": each.kind,
                "is_main": "shock" in each.kind or each.key[0] in STUDIES[each.source].boxes[:MAIN_BOXES],
                "miss": abs(np.log((each.observed + 0.5) / (median + 0.5))),
                "below": each.observed < lower,
                "in range": lower <= each.observed <= upper,
                "log score": count.log_score(each.observed),
                "mean": count.mean,
                "observed": each.observed,
            }
        )
    return pd.DataFrame(rows)


def figures(table: pd.DataFrame) -> str:
    """Return, for each model and kind of window, the typical miss of the median and the other figures."""
    groups = table.groupby(["model", "kind"])
    columns = {"windows": groups.size(), "miss": np.exp(groups.miss.mean())}
    columns |= {**groups[["in range", "below", "log score"]].mean(), **groups[["mean", "observed"]].sum()}
    return pd.DataFrame(columns).round(3).to_string()


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    later = scores(windows(Path(sys.argv[1]), is_design=False))
    print(
        "All boxes",
        figures(later),
        "With only the papers' regions in Japan",
        figures(later[later.is_main]),
        sep="\n",
    )
    print(f"CSEP Italy's number score, 2009 to 2012: {scores(italian_days())['log score'].sum():.1f}")
