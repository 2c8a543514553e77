"""The command line. Commands import the science only when they run, so that ``--help`` is instant."""

import os
import signal
import sys
import threading
from collections.abc import Sequence

import typer

from evoquake.cli.app import app
from evoquake.cli.console import show_notices
from evoquake.cli.repeats import check_repeats
from evoquake.model.errors import InputError, is_out_of_memory

# Long enough for the callback that lost an interrupt to return.
_REPEAT_AFTER_SECONDS = 0.1
_NO_MEMORY = "Memory ran out. Try --jobs 1, fewer or larger cells, a smaller catalog, or fewer simulations."


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    command = typer.main.get_command(app)
    try:
        check_repeats(command, sys.argv[1:] if arguments is None else arguments)
        with show_notices():
            command.main(args=arguments, prog_name="evoquake")
    except Exception as error:
        if not (isinstance(error, InputError) or is_out_of_memory(error)):
            raise
        sys.stderr.write(f"Error: {error if isinstance(error, InputError) else _NO_MEMORY}\n")
        return 2
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def main() -> None:
    """Run the ``evoquake`` program."""
    # A polite kill then cleans up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.unraisablehook = _repeat_lost_interrupt
    # The matrices are small, so BLAS threads only compete with our own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.exit(run())


def _repeat_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Send an interrupt again if Python dropped it, as it does in finalizers and in numba's callbacks."""
    if issubclass(lost.exc_type, KeyboardInterrupt):
        timer = threading.Timer(_REPEAT_AFTER_SECONDS, os.kill, (os.getpid(), signal.SIGTERM))
        timer.daemon = True
        timer.start()
    else:
        sys.__unraisablehook__(lost)
