"""``evoquake container build|run|verify``."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TextIO

import typer
from typer import Argument, Option

from evoquake.model.errors import InputError

container = typer.Typer(
    help="Build the Docker image, run a command in it, or check a run against it.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

_IMAGE, _MEMORY, _TIMEOUT_SECONDS = "evoquake", "8g", 3600.0
Image = Annotated[str, Option("--image", metavar="NAME", help="The image's name.")]
Memory = Annotated[str, Option("--memory", metavar="SIZE", help="The container's memory limit.")]
Timeout = Annotated[float, Option("--timeout", metavar="SECONDS", help="The container's time limit.")]


@container.command()
def build(
    source: Annotated[Path, Argument(metavar="[DIR]", help="The folder of evoquake's source.")] = Path(),
    image: Image = _IMAGE,
    base_image: Annotated[
        str | None, Option(metavar="NAME", help="A base with Python 3.11, in place of the slim Python image.")
    ] = None,
    wheelhouse: Annotated[
        Path | None, Option(metavar="DIR", help="Install from these wheels, and ask no index.")
    ] = None,
) -> None:
    """Build the image."""
    from evoquake.adapters.container.engine import connect
    from evoquake.adapters.container.image import build_image, check_source

    check_source(source, wheelhouse)
    with connect() as client:
        build_image(client, source, image, sys.stderr.write, base_image, wheelhouse)
    typer.echo(f"Built the image {image}.")


@container.command(context_settings={"allow_interspersed_args": False})
def run(
    command: Annotated[list[str], Argument(metavar="COMMAND", help="An evoquake command and its flags.")],
    image: Image = _IMAGE,
    memory: Memory = _MEMORY,
    timeout: Timeout = _TIMEOUT_SECONDS,
) -> None:
    """Run an evoquake command in the container, with no network.

    The files that it names are mounted read-only. It can write only to --out, or else to forecasts/.
    Example: evoquake container run forecast --region kanto --year 2010 --catalog jma.csv
    """
    with _runner(image, memory, timeout, sys.stdout) as in_container:
        status = in_container(command)
    raise typer.Exit(status)


@container.command()
def verify(
    runs: Annotated[list[Path], Argument(metavar="RUN", help="A run's folder or manifest, or a baseline.")],
    inputs: Annotated[
        list[Path] | None,
        Option("--input", metavar="PATH", help="Where moved inputs are now. Repeatable."),
    ] = None,
    image: Image = _IMAGE,
    memory: Memory = _MEMORY,
    timeout: Timeout = _TIMEOUT_SECONDS,
) -> None:
    """Make a run again in the container, and compare forecasts and scores.

    Names what differs, and then exits with status 1.
    """
    from evoquake.harness.regression import verify as regression

    for place in inputs or ():
        if not os.path.lexists(place):
            raise InputError(f"--input {place} does not exist. Check the path.")
    manifests, differs = regression.find_manifests(runs), False
    with _runner(image, memory, timeout, None) as in_container:
        for manifest in manifests:
            verdict = regression.verify(manifest, in_container, inputs or ())
            typer.echo(f"{manifest}: " + "\n".join(verdict.lines()))
            differs |= bool(verdict.differences)
    raise typer.Exit(int(differs))


@contextmanager
def _runner(
    image: str, memory: str, timeout: float, stdout: TextIO | None
) -> Iterator[Callable[[Sequence[str]], int]]:
    from evoquake.adapters.container.engine import connect
    from evoquake.adapters.container.image import require_image
    from evoquake.adapters.container.mounts import job_for
    from evoquake.adapters.container.running import Limits, run_job

    limits = Limits(memory, timeout)
    with connect() as client:
        image_id = require_image(client, image)

        def in_container(command: Sequence[str]) -> int:
            with job_for(command) as job:
                return run_job(client, image_id, job, limits, _relay(stdout), _relay(sys.stderr))

        yield in_container


def _relay(stream: TextIO | None) -> Callable[[bytes], None]:
    def write(data: bytes) -> None:
        if stream is not None:
            stream.flush()
            stream.buffer.write(data)
            stream.buffer.flush()

    return write
