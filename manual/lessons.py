"""Put each command's real output into its lesson: ``python -m manual.lessons ISIDE [PAGE ...]``.

ISIDE is the Italian catalog, which one lesson needs.

In a lesson, a ``console`` block holds commands, and a ``text`` block straight after it what the last printed.
A block of another language whose first line is a comment such as ``# plan.toml`` is a file to save.
"""

import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LESSONS = sorted((ROOT / "docs" / "lessons").glob("*.md"))
_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
# These set up the environment.
_NOT_RUN = ("make install", "source ")


def outputs(lesson: Path, folder: Path, iside: Path) -> Iterator[tuple[re.Match[str], str]]:
    """Follow a lesson in a folder. Yield each block that shows output, with what is printed today."""
    (folder / "iside.csv").symlink_to(iside)
    for block in _BLOCK.finditer(lesson.read_text(encoding="utf-8")):
        if name := re.match(r"# (\S+\.\w+)\n", block[2]):
            (folder / name[1]).write_text(block[2], encoding="utf-8")
        elif block[1] == "console":
            for line in block[2].replace("\\\n", " ").splitlines():
                if line.startswith("cd "):
                    folder /= line.removeprefix("cd ")
                else:
                    printed = _run(line, folder)
            if block[3] is not None:
                yield block, printed


def _run(line: str, folder: Path) -> str:
    if line.startswith(_NOT_RUN):
        return ""
    if line.startswith("evoquake "):
        line = f"{shlex.quote(sys.executable)} -m {line}"
    done = subprocess.run(line, shell=True, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{line} failed: {done.stderr}")
    return "".join(f"{each.rstrip()}\n" for each in done.stdout.strip("\n").splitlines())


if __name__ == "__main__":
    for page in [Path(name) for name in sys.argv[2:]] or LESSONS:
        with tempfile.TemporaryDirectory() as scratch:
            text, shown = (
                page.read_text(encoding="utf-8"),
                list(outputs(page, Path(scratch), Path(sys.argv[1]).resolve())),
            )
        for found, today in reversed(shown):
            text = text[: found.start(3)] + today + text[found.end(3) :]
        page.write_text(text, encoding="utf-8")
