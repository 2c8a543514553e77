"""The studies compute what the product does, and print the figures that the manual defines."""

import numpy as np
import pytest
from builders import events_at

from evoquake.model.statistics.clustering import FITTED
from evoquake.model.statistics.sequences import Sequence
from studies import clustering, counts
from studies.windows import Window

RUNNING = Sequence(0, 0, 6, 0, (), (4.0, 3.0, 2.0, 1.0, 1.0, 1.0, 1.0), 13.0, 0.3, 0.05)
WINDOWS = [
    Window("socal", "day after a shock", (), 1.0, 3.0, False, 400, 0.5, (RUNNING, RUNNING), None, 14),
    Window("socal", "day after a shock", (), 1.0, 3.0, False, 9, 2.0, (), None, 0, weight=3.0),
]


def test_the_fit_scores_counts_as_the_product_does():
    constants = FITTED._replace(log_family_share=-1.0, log_sequence_mean=0.5)
    known = sum(each.weight * each.count(constants).log_score(each.observed) for each in WINDOWS)
    assert clustering._scorer(WINDOWS, 64)(constants) == pytest.approx(known, abs=1e-6)


def test_the_miss_is_the_factor_between_the_median_and_the_count():
    row, median = counts.scores(WINDOWS).iloc[0], WINDOWS[0].count().median
    assert np.exp(row.miss) == pytest.approx(max(14.5 / (median + 0.5), (median + 0.5) / 14.5))
    assert row["in range"] and not row.below


def test_an_event_follows_another_within_ten_kilometres_and_a_day():
    events = events_at(
        ("2001-01-01T00:00", 140, 35, 5),
        ("2001-01-01T01:00", 140, 35.08, 4),
        ("2001-01-01T02:00", 140.09, 34.93, 4),
        ("2001-01-01T23:00", 140, 35, 4),
        ("2001-01-03T00:00", 140, 35, 4),
    )
    assert clustering.followers(events) == 2
