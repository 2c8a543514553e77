"""``evoquake container build|run|verify``."""

import sys
from pathlib import Path
from typing import Annotated, TextIO

import typer
from typer import Argument, Option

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
    command: Annotated[list[str], Argument(metavar="COMMAND...", help="An evoquake command and its flags.")],
    image: Image = _IMAGE,
    memory: Memory = _MEMORY,
    timeout: Timeout = _TIMEOUT_SECONDS,
) -> None:
    """Run an evoquake command in the container, with no network.

    The files that it names are mounted read-only. It can write only to --out, or else to forecasts/.
    Example: evoquake container run forecast --region kanto --year 2010 --catalog jma.csv
    """
    from evoquake.adapters.container.engine import connect
    from evoquake.adapters.container.image import require_image
    from evoquake.adapters.container.mounts import job_for
    from evoquake.adapters.container.running import Limits, run_job

    limits = Limits(memory, timeout)
    with connect() as client:
        image_id = require_image(client, image)
        with job_for(command) as job:
            status = run_job(
                client, image_id, job, limits, lambda data: _relay(sys.stdout, data), _relay_error
            )
    raise typer.Exit(status)


def _relay_error(data: bytes) -> None:
    _relay(sys.stderr, data)


def _relay(stream: TextIO, data: bytes) -> None:
    stream.flush()
    stream.buffer.write(data)
    stream.buffer.flush()
