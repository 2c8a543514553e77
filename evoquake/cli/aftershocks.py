"""``evoquake aftershocks``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from evoquake.cli.chance import point_of
from evoquake.cli.console import progress_bar
from evoquake.cli.flags import with_options
from evoquake.harness.options import BULLETIN, BULLETIN_HELP, Options


@with_options(f"{BULLETIN} assignments", **BULLETIN_HELP)
def aftershocks(
    options: Options,
    shock: Annotated[
        str,
        Option(
            metavar="TIME|ID|latest",
            help="An event's id, or the day, hour or minute in which it was the largest, in UTC unless it "
            "has an offset. The word latest is the mainshock of the latest event of M 5 or more.",
        ),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The bulletin's folder, which keeps every issue.")],
    near: Annotated[
        str | None, Option(metavar="LON,LAT", help="Look for the shock within 300 km of this point.")
    ] = None,
    as_of: Annotated[
        str | None,
        Option(metavar="TIME", help="Replay a past moment, seeing nothing later. By default it is now."),
    ] = None,
    within: Annotated[
        float | None,
        Option(metavar="KM", help="The zone's radius about the epicentre. By default the sequence decides."),
    ] = None,
    local_time: Annotated[
        str | None,
        Option(metavar="ZONE", help="The page's time zone, such as Asia/Tokyo or +09:00. By default UTC."),
    ] = None,
) -> None:
    """Give the aftershock bulletin of a large earthquake: a day, a week, a month and a year, from M 3 to 7.

    It writes report.html and USGS's forecast.json. Run again, it adds an issue and shows how the earlier ones
    have done.
    """
    point = None if near is None else point_of(near)
    with progress_bar() as progress:
        from evoquake.cli.summary import print_lines, print_table
        from evoquake.harness.bulletin import words
        from evoquake.harness.bulletin.bulletin import Request, run_bulletin
        from evoquake.harness.report.summary import SIMULATED

        made = run_bulletin(Request(shock.strip(), point, as_of, within, local_time), options, out, progress)
    said, issue = made.said, made.said.issue
    print_lines(said.title, said.dateline(), *said.alerts(), "", f"In the next {issue.lead}, {said.zone()}:")
    print_lines(*(f"  {figure} {meaning}" for figure, meaning in said.headlines()), "")
    print_table(said.table())
    print_lines("", said.recording(), *[words.record_text(made.checks)] * bool(made.checks))
    print_lines(*[SIMULATED] * issue.simulated, words.NOT_A_WARNING)
    print_lines(f"Files: {made.files}", f"Report: {made.report}")
