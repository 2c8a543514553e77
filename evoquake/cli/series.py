"""``evoquake series``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from evoquake.cli.console import progress_bar
from evoquake.cli.flags import with_options
from evoquake.harness.options import Options
from evoquake.harness.series.schedule import NEWEST, USUAL_REFIT, span_of
from evoquake.model.domain.times import to_utc

if TYPE_CHECKING:
    from evoquake.harness.series.record import Series

_MOST_FILES_NAMED = 10


@with_options(
    "targets window catalog models seed output tests workers",
    start="The first window's start, in UTC.",
    end="The last window's end. By default, that of the next to begin.",
    year="Start and end, as a UTC calendar year.",
    formats="For --export, by default dat. Without it, writes every window.",
    evaluate="Score the windows.",
)
def series(
    options: Options,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to fill, or to bring up to date.")],
    every: Annotated[
        str | None,
        Option(
            metavar="1d|7d|3m|1y",
            help="The time from one window to the next, in h, d, w, m or y; or the class's.",
        ),
    ] = None,
    horizon: Annotated[
        str | None,
        Option(
            metavar="PERIOD",
            help="A window's length, by default --every. With a longer one, windows overlap.",
        ),
    ] = None,
    refit: Annotated[
        str, Option(metavar="PERIOD", help="How often a model that can update is fitted anew.")
    ] = USUAL_REFIT,
    export: Annotated[
        list[str] | None,
        Option(metavar="DATE", help=f"Write the window that holds this date, or {NEWEST}. Repeatable."),
    ] = None,
) -> None:
    """Forecast consecutive windows, each from the events before it, and keep a track record.

    Without --model, runs evolved. Run again, it makes only the new windows and scores those that have ended.
    With only --out and --export or --format, it writes stored windows and forecasts nothing.
    """
    for moment in sorted(set(export or ()) - {NEWEST}):
        to_utc(moment)
    asked = (options.region, options.template, options.start, options.end, options.year, every, horizon)
    if (export or options.formats) and all(flag is None for flag in asked):
        from evoquake.harness.series.record import Series

        _export(Series(out), export, options)
        return
    span_of(options, every, horizon)
    options.check_region()
    with progress_bar() as progress:
        from evoquake.harness.series.series import run_series

        record = run_series(options, every, refit, out, progress, horizon)
    print_record(record.manifest, record.statistics, record.folder)
    if export or options.formats:
        _export(record, export, options)


def print_record(manifest: dict[str, Any], statistics: dict[str, Any], folder: Path) -> None:
    """Print the closing tables and sentences of a track record."""
    from evoquake.cli.summary import print_closing, print_lines, print_table
    from evoquake.harness.series import page

    print_lines(
        page.title(manifest), page.subtitle(manifest), f"Catalog: {manifest['catalog']['source']}", ""
    )
    if (table := page.record_table(statistics))[1]:
        print_table(table)
        print_lines("")
        print_table(page.score_table(statistics))
        print_lines(
            "",
            "Gains are in nats per event. Brackets hold 95% intervals, from blocks of time.",
            "The score is CSEP Italy's, in nats. Higher is better.",
        )
    print_lines(*page.verdicts(statistics), "", *page.newest_sentences(statistics), "")
    print_closing(manifest["simulated"], folder)


def _export(record: "Series", moments: list[str] | None, options: Options) -> None:
    from evoquake.cli.summary import print_lines

    paths = record.export(moments or None, options.formats or ("dat",), options.catalogs)
    named = [f"{len(paths):,} files in {paths[0].parent}"] if len(paths) > _MOST_FILES_NAMED else paths
    print_lines(*(f"Exported: {each}" for each in named))
