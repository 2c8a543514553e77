"""Build the manual's site: ``python -m manual [FOLDER]``. A warning, such as a broken link, is an error.

The README is the site's first page, and its section "Manual" orders the others.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from manual.generated import pages

ROOT = Path(__file__).resolve().parents[1]


def contents(readme: str) -> dict[str, list[str]]:
    """Return the pages under each heading of the README's section "Manual"."""
    parts = re.split(r"^### (.*)\n", readme.partition("\n## Manual\n")[2], flags=re.MULTILINE)[1:]
    links = (re.findall(r"\]\(([\w/-]+)\.(?:md|rst)\)", text) for text in parts[1::2])
    return dict(zip(parts[::2], links, strict=True))


def build(site: Path) -> int:
    """Write the generated pages into ``docs/``, then the site. Return Sphinx's exit status."""
    for name, text in pages().items():
        (ROOT / "docs" / "generated" / name).write_text(text, encoding="utf-8")
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        shutil.copytree(ROOT / "docs", source / "docs")
        for name in ("CONTRIBUTING.md", "LICENSE", "CITATION.cff"):
            shutil.copy(ROOT / name, source)
        sections = contents(readme)
        for title, names in sections.items():
            (source / f"{title.lower()}.md").write_text(
                f"# {title}\n\n{_tree(names, ':maxdepth: 1')}", "utf-8"
            )
        (source / "index.md").write_text(readme + _tree(list(map(str.lower, sections)), ":hidden:"), "utf-8")
        options = [
            "-W",
            "--keep-going",
            "-q",
            "-c",
            ROOT / "manual",
            "-d",
            Path(scratch, "trees"),
            source,
            site,
        ]
        return build_main(list(map(str, options)))


def _tree(names: list[str], option: str) -> str:
    return "\n".join(["", "```{toctree}", option, "", *names, "```", ""])


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else ROOT / "build" / "site"
    if not (status := build(folder)):
        print(f"The manual is at {folder / 'index.html'}")
    sys.exit(status)
