from dataclasses import replace

import numpy as np
import pytest
from builders import BOX, joined, ms, scenario, steady_events
from hypothesis import given
from hypothesis import strategies as st

import evoquake
from evoquake import InputError
from evoquake.adapters.catalogs.loading.sources import load_catalog
from evoquake.csep_config.regions import load_region
from evoquake.harness.scoring.trial import Trial, TrialOptions, why_untestable
from evoquake.model.domain.coverage import check_threshold, gaps_within, why_not_covered
from evoquake.model.domain.events import FOREVER_MS, Events, Gap
from evoquake.model.domain.history import History
from evoquake.model.domain.reach import check_reach
from evoquake.model.domain.silences import holes
from evoquake.model.domain.times import DAY_MS

YEAR = ms("2010-01-01"), ms("2011-01-01")


@pytest.mark.parametrize(("catalog", "first"), [("m4", 1960), ("shallow", 2000)])
def test_every_year_of_a_real_catalog_is_covered_even_when_cut_at_its_end(request, catalog, first):
    events = Events.of(request.getfixturevalue(catalog))
    for year in range(first, 2013):
        start, end = ms(f"{year}-01-01"), ms(f"{year + 1}-01-01")
        assert why_not_covered(events, start, end) is None
        assert why_not_covered(events.between(start, end), start, end) is None


@pytest.mark.parametrize("cut", ["2009-12-31", "2010-07-01", "2010-12-01"])
def test_a_real_catalog_that_stops_early_is_not_whole(m4, cut):
    assert "ends on" in why_not_covered(Events.of(m4).between(0, ms(cut)), *YEAR)


def test_a_real_catalog_that_starts_late_or_lacks_months_is_not_whole(m4):
    events = Events.of(m4)
    assert "starts on 2010-03" in why_not_covered(events.between(ms("2010-03-01"), ms("2013-01-01")), *YEAR)
    holed = joined(events.between(0, ms("2010-05-01")), events.between(ms("2010-07-01"), ms("2013-01-01")))
    assert "no events from 2010-04" in why_not_covered(holed, *YEAR)
    assert why_not_covered(holed, ms("2011-01-01"), ms("2012-01-01")) is None


def test_the_day_after_a_catalog_ends_is_not_scored_as_quiet(m4):
    assert "ends on 2012-12-31" in why_not_covered(Events.of(m4), ms("2013-01-01"), ms("2013-01-02"))


@given(st.integers(0, 10_000), st.sampled_from([60, 300, 3000]))
def test_chance_lulls_are_not_gaps(seed, count):
    events = steady_events("2005-01-01", "2011-01-01", count, seed)
    assert why_not_covered(events, *YEAR) is None


def test_a_download_known_to_lack_the_last_nine_hours_is_not_whole():
    events = steady_events(end="2011-01-01")
    assert why_untestable(events, scenario()) is None
    cut = replace(events, gaps=(Gap(ms("2011-01-01T00:00+09:00"), FOREVER_MS),))
    assert "ends at 2010-12-31 15:00" in why_untestable(cut, scenario())


def test_a_threshold_is_judged_by_how_many_events_stay_above_it():
    events = steady_events()
    check_threshold(events, 3.95, "Raise it")
    check_threshold(events.above(4.3)[:5], 4.0, "Raise it")
    with pytest.raises(InputError, match=r"3\.9 is below the catalog's smallest magnitude, 4"):
        check_threshold(events, 3.9, "Raise it")


SOUND = steady_events(count=6000)
PER_YEAR = len(scenario().select(SOUND)) / 12
FEW = {"max_events": 500}
QUICK = {"ri": {}, "adaptive": FEW, "etas": FEW, "evolved": FEW | {"search": "fixed"}}


def total(events, model="ri", **settings):
    return evoquake.forecast(events.to_catalog(), BOX, 2010, model=model, settings=settings).event_count


def without(events, first, last, below=np.inf):
    """Remove a stretch's events, or only its small ones."""
    return events[(events.time_ms < ms(first)) | (events.time_ms >= ms(last)) | (events.magnitude >= below)]


@pytest.mark.parametrize(("count", "historical_mag"), [(6000, 6.5), (6000, 4.0), (600, 4.0)])
def test_a_sparse_era_hides_no_gap(caplog, count, historical_mag):
    holed = without(steady_events(count=count), "2008-01-01", "2009-01-01")
    old = steady_events("1700-01-01", "1999-01-01", 150)
    both = joined(replace(old, magnitude=old.magnitude - 4 + historical_mag), holed)
    assert total(both) == total(holed)
    (gap,) = History.before(both, scenario()).gaps
    assert (gap.start_ms, gap.end_ms) == pytest.approx((ms("2008-01-01"), ms("2009-01-01")), abs=30 * DAY_MS)
    assert "treated as missing" in caplog.text


def test_any_number_of_gaps_is_found():
    dense = steady_events(count=60_000)
    holed = dense[dense.time_ms // (10 * DAY_MS) % 5 > 0]
    assert len(gaps_within(holed.time_ms, ms("2001-01-01"), ms("2011-01-01"))) == 73


def test_a_gap_next_to_a_window_leaves_it_whole():
    assert why_not_covered(without(SOUND, "2009-01-01", "2010-01-01"), *YEAR) is None


def test_a_window_whose_smallest_magnitude_rises_is_not_whole():
    for since in ("2010-01-01", "2010-09-01"):
        raised = without(SOUND, since, "2013-01-01", below=4.5)
        assert "near M 4.5" in why_not_covered(raised, *YEAR, 4.0)
        assert why_not_covered(raised, *YEAR, 4.5) is None
        assert why_not_covered(raised, ms("2009-01-01"), ms("2010-01-01"), 4.0) is None
    assert "not complete" in why_not_covered(raised, ms("2010-12-01"), ms("2010-12-02"), 4.0)


@pytest.mark.parametrize("years", [("2000", "2007"), ("2006", "2009"), ("2008", "2013"), ("2004", "2013")])
@pytest.mark.parametrize("model", QUICK)
def test_incomplete_training_years_are_not_counted(caplog, model, years):
    raised = without(SOUND, *(f"{year}-01-01" for year in years), below=4.5)
    assert total(raised, model, **QUICK[model]) == pytest.approx(PER_YEAR, rel=0.15)
    assert "not complete down to the magnitude threshold 4" in caplog.text


@pytest.mark.parametrize("model", QUICK)
def test_stated_gaps_too_short_to_be_seen_are_not_counted_as_quiet(model):
    starts = range(ms("2000-01-03"), ms("2009-12-20"), 12 * DAY_MS)
    gaps = tuple(Gap(start, start + 4 * DAY_MS) for start in starts)
    stated = replace(SOUND.outside(gaps), gaps=gaps)
    assert total(stated, model, **QUICK[model]) == pytest.approx(PER_YEAR, rel=0.15)


def test_a_model_that_trains_on_larger_events_keeps_those_years():
    raised = without(SOUND, "2006-01-01", "2009-01-01", below=4.5)
    assert total(raised, training_min_mag=4.5) == total(SOUND, training_min_mag=4.5)


def test_the_first_hours_of_a_sequence_are_not_an_incomplete_era():
    burst = steady_events("2010-06-01", "2010-06-03", 500)
    events = joined(
        without(SOUND, "2010-06-01", "2010-06-03"), replace(burst, magnitude=burst.magnitude + 1.5)
    )
    assert why_not_covered(events, *YEAR, 4.0) is None


@given(st.integers(0, 10_000), st.sampled_from([100, 1000]))
def test_older_events_than_a_model_uses_change_nothing(seed, count):
    events = steady_events(count=count, seed=seed)
    assert total(events) == total(events.between(ms("2005-01-01"), np.inf))
    assert why_not_covered(events, *YEAR, 4.0) is None


@pytest.mark.parametrize(("east", "warned"), [(140.15, True), (140.5, True), (141.0, False)])
def test_a_catalog_of_part_of_the_region_earns_a_notice(caplog, east, warned):
    even = replace(SOUND, lon=np.random.default_rng(0).uniform(140, 141, len(SOUND)))
    total(even[even.lon < east])
    assert ("covers only part of the region" in caplog.text) == warned


@pytest.mark.parametrize("year", [2008, 2010])
@pytest.mark.parametrize(
    ("lost", "told"),
    [
        (lambda events: events.lon > 140.5, "east of longitude 140."),
        (lambda events: events.lat < 35.5, "south of latitude 35.5"),
        (lambda events: events.depth_km > 30, "deeper than"),
        (lambda events: (events.lon <= 141) & (events.magnitude < 4.45), "below M 4.5"),
        (lambda events: events.lon <= 141, "at all"),
        (lambda events: events.lon > 141, None),
    ],
)
def test_a_year_that_reaches_less_far_than_the_others_earns_a_notice(caplog, year, lost, told):
    events = steady_events(count=8000)
    then = (events.time_ms >= ms(f"{year}-01-01")) & (events.time_ms < ms(f"{year + 1}-01-01"))
    events = events[~(then & lost(events))]
    History.before(events, scenario())
    Trial.of(events, scenario(), TrialOptions())
    assert len(caplog.messages) == (told is not None)
    assert told is None or f"the region has no event {told}" in caplog.text


@pytest.mark.parametrize(
    ("name", "min_mag", "regions", "first", "last"),
    [
        ("jma_m4_1960_2012.csv", 4, ["japan", "eastjapan"], 1965, 2012),
        ("jma_shallow_m2.5_2000_2012.csv", 2.5, ["japan", "kanto"], 2003, 2012),
        ("socal_m1.5_1981_2006.csv.gz", 3, ["-121,-114.5,32.2,36.8,0.1"], 1987, 2006),
        ("italy_m1.5_1960_2009.csv.gz", 3, ["9,15,41,46,0.1", "13,18,37,41,0.1"], 1992, 2009),
        ("nz_m3.5_1964_2009.csv.gz", 4, ["172,179.5,-42.5,-36.5,0.1", "166,174,-47,-42,0.1"], 1988, 2009),
    ],
)
def test_real_catalogs_raise_no_alarm(data, caplog, name, min_mag, regions, first, last):
    events = load_catalog([data / "catalogs" / name]).events
    for year in range(first, last + 1):
        asked = scenario(year, load_region(regions[year % len(regions)]), min_mag=min_mag)
        history = History.within(events, asked, 50)
        assert history.end_ms == asked.start_ms
        # Only the rule for silences within a sequence may mark any time, and its share has its own test.
        assert list(history.gaps) == holes(history.events, history.start_ms, history.end_ms)
        assert why_not_covered(events, asked.start_ms, asked.end_ms, min_mag) is None
        check_reach(events, asked, asked.start_ms, asked.end_ms)
    assert "covers only part" not in caplog.text
    assert "the region has no event" not in caplog.text
    assert "not complete" not in caplog.text
