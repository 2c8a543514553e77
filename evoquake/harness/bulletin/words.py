"""A bulletin in plain sentences and cells, for the page and the terminal alike."""

import math
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import cached_property

from evoquake.harness.bulletin.issue import Check, Issue
from evoquake.harness.bulletin.shock import Shock
from evoquake.harness.bulletin.table import WINDOWS, Row, row_of
from evoquake.harness.report.places import place_name
from evoquake.harness.report.wording import Shown, Table, chance_text, count_text, events_text, listed
from evoquake.model.domain.circle import place_text
from evoquake.model.domain.times import duration, from_ms

NOT_A_WARNING = (
    "This is a research forecast, not a warning. Nobody can predict the time of an earthquake. "
    "Follow the advice of your civil protection authority."
)
# The size from which a shallow earthquake commonly does damage, and below which a shock is called shallow.
_DAMAGING_MAG, _SHALLOW_KM = 5.0, 70.0
# A shorter time without data, or without an event, is not worth a sentence.
_SLIGHT_MS, _QUIET_MS = 60_000, 1_800_000
_MONTHS = "January February March April May June July August September October November December"


@dataclass(frozen=True)
class Words:
    """What an issue says, with its times in one time zone."""

    issue: Issue
    clock: tzinfo = UTC

    def time(self, time_ms: int, *, short: bool = False) -> str:
        """Return a moment to the minute. Unless it is short, its time zone is named."""
        local = from_ms(time_ms).astimezone(self.clock)
        month, zone = _MONTHS.split()[local.month - 1], local.tzname() or ""
        if short:
            return f"{local.day} {month[:3]} {local.year}, {local:%H:%M}"
        return (
            f"{local:%H:%M} {'UTC' * zone.startswith(('+', '-'))}{zone} on {local.day} {month} {local.year}"
        )

    @cached_property
    def place(self) -> str:
        """The epicentre, by a town nearby."""
        return _at(self.issue.shock)

    @property
    def title(self) -> str:
        """The page's heading."""
        return f"Aftershock forecast: M {self.issue.shock.magnitude:.1f} earthquake {self.place}"

    def dateline(self) -> str:
        """Say when the forecast starts, and when its data ends."""
        issue = self.issue
        age = duration(issue.start_ms - issue.shock.time_ms).replace("120 minutes", "2 hours")
        start = self.time(issue.start_ms)
        today = start[start.index(" on ") :]
        end = f"The data ends at {self.time(issue.data_end_ms).removesuffix(today)}."
        if issue.last_event_ms is not None and issue.data_end_ms - issue.last_event_ms > _QUIET_MS:
            last = self.time(issue.last_event_ms).removesuffix(today)
            end = f"The data ends with an event at {last}, and the time since is taken as quiet."
        return f"Forecast from {start}, {age} after the earthquake. {end}"

    def alerts(self) -> list[str]:
        """Say what a reader must know before the numbers."""
        issue, said = self.issue, []
        if larger := issue.larger:
            said.append(
                f"A larger earthquake has followed: M {larger.magnitude:.1f} at {self.time(larger.time_ms)}, "
                f"{_at(larger)}. This forecast includes its aftershocks."
            )
        if parent := issue.parent:
            said.append(
                f"This earthquake followed a larger one: M {parent.magnitude:.1f} at "
                f"{self.time(parent.time_ms)}, {_at(parent)}."
            )
        if (unseen_ms := issue.start_ms - issue.data_end_ms) > _SLIGHT_MS:
            said.append(
                f"The catalog holds nothing of the last {duration(unseen_ms).removeprefix('1 ')}. That "
                "time is taken as unknown, not as quiet, so the forecast is less sure."
            )
        if (issue.shock.depth_km or 0) > _SHALLOW_KM:
            said.append(
                "Deep earthquakes usually have fewer aftershocks than the shallow ones on which this "
                "forecast was built, so its numbers are probably too high."
            )
        return said

    def so_far(self, largest: Shock | None) -> str:
        """Say what has happened."""
        issue, shock = self.issue, self.issue.shock
        depth = "" if shock.depth_km is None else f", {max(shock.depth_km, 0):.0f} km deep"
        struck = f"The earthquake struck at {self.time(shock.time_ms)}{depth}."
        if largest is None:
            return f"{struck} No aftershock has been recorded yet, but some may still come."
        counts = [(size, count) for size, count in issue.observed.items() if count]
        if not counts:
            return f"{struck} The largest aftershock so far is M {largest.magnitude:.1f}."
        size, count = next((each for each in counts if each[0] >= issue.zone.min_mag), counts[0])
        return (
            f"{struck} Since then the catalog has recorded {events_text(count)} of M {size:g} or more in the "
            f"zone. {'It' if count == 1 else 'The largest'} was M {largest.magnitude:.1f}."
        )

    def headlines(self) -> list[tuple[str, str]]:
        """Return the lead window's figures, each with the words that follow it."""
        issue, own = self.issue, row_of(self.issue.larger or self.issue.shock)
        count = issue.row(issue.lead, issue.recorded_mag)
        sizes = [_DAMAGING_MAG] * (issue.recorded_mag < _DAMAGING_MAG < own)
        chances = [(size, "which can do damage nearby") for size in sizes]
        chances.append((own, f"as large as {'the largest so far' if issue.larger else 'this one'} or larger"))
        figures = [
            (
                f"About {_two_digits(count.median)}" if count.median else "Probably no",
                f"{'earthquake' if count.median <= 1 else 'earthquakes'} of M {count.magnitude:g} or more. "
                f"The likely range is {range_text(count)}.",
            )
        ]
        for size, words in chances:
            stated = chance_text(issue.row(issue.lead, size).probability)
            figures.append(
                (stated[0].upper() + stated[1:], f"chance of at least one of M {size:g} or more, {words}.")
            )
        return figures

    def outlook(self) -> str:
        """Compare the lead window with ordinary times, and say how aftershocks go on."""
        row = self.issue.row(self.issue.lead, self.issue.recorded_mag)
        fading = (
            "Aftershocks grow rarer with time, but a large one can come late, and raises their number again."
        )
        if row.ordinary_mean is None:
            return f"The catalog is too short to say what is ordinary here. {fading}"
        times = factor_of(row).replace("×", " times ").removesuffix("as usual")
        return f"Expect about {times}as many earthquakes as in an ordinary {row.window}. {fading}"

    def zone(self) -> str:
        """Say where earthquakes count."""
        zone = self.issue.zone
        depths = f"from {zone.min_depth_km:g} to" if zone.min_depth_km else "down to"
        return (
            f"within {zone.radius_km:g} km of {place_text(round(zone.lon, 2), round(zone.lat, 2))}, "
            f"{depths} {zone.max_depth_km:g} km deep"
        )

    def sizes(self) -> list[tuple[float, str, str]]:
        """Return each row's magnitude, its heading, and what is special about it."""
        issue, rows = self.issue, []
        named = {row_of(issue.shock): "this one"}
        named |= {row_of(issue.larger): "the largest so far"} if issue.larger else {}
        for size in sorted({row.magnitude for row in issue.rows}):
            remark = (
                f"as large as {named[size]}"
                if size in named
                else "extrapolated" * (size < issue.zone.min_mag)
            )
            rows.append((size, f"M {size:g}+", remark))
        return rows

    def recording(self) -> str:
        """Say which earthquakes the numbers are of."""
        zone = self.issue.zone
        said = "Numbers are of earthquakes that the catalog will record; networks miss small ones at first."
        if below := [f"M {size:g}" for size, _, _ in self.sizes() if size < zone.min_mag]:
            said += (
                f" It cannot be relied on below M {zone.min_mag:g} here, so the numbers for "
                f"{listed(below)} are extrapolated, and it will list fewer of those."
            )
        return said

    def table(self) -> Table:
        """Return the table in its shortest form."""
        rows = [
            [f"{heading} {f'({remark})' if remark else ''}".strip()]
            + [
                f"{chance_text(row.probability)}, {row.median:,} ({range_text(row)})"
                for row in (self.issue.row(window, size) for window in WINDOWS)
            ]
            for size, heading, remark in self.sizes()
        ]
        if (factors := self.factors()) is not None:
            rows.append(["Against ordinary times", *factors])
        return ["Chance, number (95% range)", *(f"Next {window}" for window in WINDOWS)], rows

    def factors(self) -> list[str] | None:
        """Return how many times the ordinary number each window expects."""
        rows = [self.issue.row(window, self.issue.recorded_mag) for window in WINDOWS]
        return None if rows[0].ordinary_mean is None else [factor_of(row) for row in rows]

    def every_number(self) -> Table:
        """Return a line for each window and magnitude."""
        header = ["Window", "Magnitude", "Chance", "Median", "95% range", "Mean", "Ordinary chance"]
        return header, [
            [
                *(row.window, f"{row.magnitude:g}", chance_text(row.probability), f"{row.median:,}"),
                *(Shown(range_text(row), row.lower, row.upper), count_text(row.mean)),
                "unknown" if row.ordinary is None else chance_text(row.ordinary),
            ]
            for row in self.issue.rows
        ]

    def record(self, checks: list[Check]) -> Table:
        """Return how the earlier issues have done, the latest first."""
        return ["Issue", "Window", "Size", "Forecast", "95% range", "Recorded", "Result"], [
            [
                *(self.time(each.start_ms, short=True), each.row.window, f"M {each.row.magnitude:g}+"),
                *(f"{each.row.median:,}", range_text(each.row), f"{each.observed:,}", each.verdict),
            ]
            for each in sorted(checks, key=lambda each: -each.start_ms)
        ]


def record_text(checks: list[Check]) -> str:
    """Say in one sentence how the earlier issues have done."""
    judged = [each.verdict for each in checks if each.verdict.endswith("range")]
    if not judged:
        return "No window of an earlier issue can be judged yet."
    return (
        f"Of the earlier issues' counts that can be judged so far, {judged.count('in the range')} of "
        f"{len(judged)} lay in the 95% range."
    )


def range_text(row: Row) -> str:
    """Return a count's 95% range."""
    return f"{row.lower:,} to {row.upper:,}" if row.upper else "0"


def factor_of(row: Row) -> str:
    """Return a row's mean over the ordinary one, to two digits.

    >>> [factor_of(Row("day", 3, 0.5, mean, 1, 0, 9, 0.1, 1.0)) for mean in (1234, 2.46, 1.1, 0.31)]
    ['1,200×', '2.5×', 'as usual', '0.31×']
    """
    factor = row.mean / (row.ordinary_mean or math.nan)
    return "as usual" if 0.75 < factor < 1.33 else f"{_two_digits(factor)}×"


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"


def _at(shock: Shock) -> str:
    name = place_name(shock.lon, shock.lat)
    return name if name[0].isdigit() else f"at {name}" if " km " not in name else f"in {name}"
