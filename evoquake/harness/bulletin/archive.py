"""A bulletin's folder: every issue in ``issues/<moment>/``, and the newest one's page and JSON at the top."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from evoquake.adapters.files import sha256, writing_to
from evoquake.csep_config.tables import check_format, parse_nested
from evoquake.harness.bulletin.issue import ISSUE_FORMAT, Issue
from evoquake.harness.folder import Folder, scratch_in, unused
from evoquake.harness.runs.manifest import Json
from evoquake.harness.runs.outcome import REPORT
from evoquake.model.domain.times import from_ms, moment
from evoquake.model.errors import InputError, notice

COMMAND = "aftershocks"
ISSUE, USGS_FORECAST = "issue.json", "forecast.json"
_ISSUES, _REPLACED = "issues", "replaced"


class Archive:
    """The issues in a folder that this command has locked. ``manifest`` is None in a new one."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.manifest = folder.resume(COMMAND, (REPORT, USGS_FORECAST, _ISSUES))
        self.issues = sorted(
            map(_read, folder.path.glob(f"{_ISSUES}/*/{ISSUE}")), key=lambda each: each.start_ms
        )

    def path_of(self, issue: Issue) -> Path:
        """Return an issue's own folder."""
        return self._folder.path / _ISSUES / from_ms(issue.start_ms).strftime("%Y-%m-%dT%H%M%SZ")

    def is_newest(self, issue: Issue) -> bool:
        """Return whether no issue starts later."""
        return all(each.start_ms <= issue.start_ms for each in self.issues)

    @contextmanager
    def adding(self, issue: Issue, manifest: Json) -> Iterator[Path]:
        """Yield an empty folder that becomes the issue's if the block finishes. Then publish the newest."""
        top, target = self._folder.path, self.path_of(issue)
        with writing_to(top):
            temporary = scratch_in(top)
        with temporary:
            with writing_to(top):
                (scratch := Path(temporary.name, "issue")).mkdir()
            yield scratch
            if self.manifest is None:  # So that the folder is known as ours, however soon the run is killed.
                self._folder.publish(manifest, {})
            with writing_to(target):
                self._put(scratch, target, issue)
        if self.is_newest(issue):
            texts = {name: (target / name).read_text("utf-8") for name in (REPORT, USGS_FORECAST)}
            self._folder.publish(manifest, texts)
        else:
            notice(f"{top / REPORT} stays the later issue of {moment(self.issues[-1].start_ms)}.")

    def _put(self, scratch: Path, target: Path, issue: Issue) -> None:
        """A repeat of a moment adds no issue. If it says something else, the first is moved aside."""
        if target.exists():
            new, old = _checksums(scratch), _checksums(target)
            if new.items() <= old.items():
                return
            if old.items() <= new.items():
                for added in [each for each in scratch.iterdir() if not (target / each.name).exists()]:
                    added.rename(target / added.name)
                return
            kept = unused(self._folder.path / _REPLACED / target.name)
            kept.parent.mkdir(exist_ok=True)
            target.rename(kept)
            notice(f"The issue of {moment(issue.start_ms)} differs from its last making, now in {kept}.")
        target.parent.mkdir(exist_ok=True)
        scratch.rename(target)


def _checksums(folder: Path) -> dict[Path, str]:
    return {file.relative_to(folder): sha256(file) for file in folder.rglob("*") if file.is_file()}


def _read(path: Path) -> Issue:
    try:
        record = parse_nested(json.loads, path.read_text("utf-8"), path)
        check_format(record["format"], ISSUE_FORMAT, path)
        return Issue.from_record(record)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Restore it from a copy, or move its folder away.") from None
