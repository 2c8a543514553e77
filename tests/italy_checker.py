"""CSEP Italy's rules for a forecast file, checked on its text with none of evoquake's code."""

import csv
import re
from datetime import datetime
from decimal import Decimal
from functools import cache

from csep.core.regions import italy_csep_region

COLUMNS = ["lon", "lat", "mag", "time_string", "depth", "catalog_id", "event_id"]


@cache
def cells():
    """Each cell's south-west corner, in tenths of a degree."""
    return {(round(10 * lon), round(10 * lat)) for lon, lat in italy_csep_region().origins()}


def faults(path, n_sims, prefix="evoquake"):
    """Return the rules that a file breaks."""
    named = re.fullmatch(rf"{prefix}_(\d{{4}}-\d\d-\d\d)_(\d{{4}}-\d\d-\d\d)\.csv", path.name)
    if not named:
        return {"name"}
    start, end = map(datetime.fromisoformat, named.groups())
    heading, *rows = csv.reader(path.read_text().splitlines())
    found = set() if heading == COLUMNS else {"columns"}
    for row in rows:
        if len(row) != len(COLUMNS) or not all(cell.strip() not in ("", "nan") for cell in row):
            found.add("blank")
            continue
        lon, lat, mag, time, depth, catalog, _ = row
        is_plain = re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?", time)
        kept = {
            "time": is_plain and start <= datetime.fromisoformat(time) < end,
            "catalog": 0 <= int(catalog) < n_sims,
            "magnitude": 4 <= Decimal(mag) < 8,
            "depth": Decimal(depth) < 30,
            "cell": (int(10 * Decimal(lon)), int(10 * Decimal(lat))) in cells(),
        }
        found |= {rule for rule, is_kept in kept.items() if not is_kept}
    return found
