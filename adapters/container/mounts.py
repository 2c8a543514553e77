"""Which of the host's paths a command needs. Each keeps its name, so messages and manifests read the same."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from evoquake.adapters.container.running import Job
from evoquake.adapters.downloads.cache import cache_folder
from evoquake.adapters.files import cannot_write
from evoquake.csep_config.tables import read_toml
from evoquake.model.errors import InputError

# Their --out is a file, which is written by way of its folder.
_WRITE_A_FILE = (["tune"], ["submit"], ["combine"])
_READ_A_RUN = ("evaluate", "figures")
_IMAGE_FOLDERS = ("/opt/evoquake/lib", "/usr/lib", "/usr/local/lib", "/bin", "/lib", "/etc", "/dev", "/proc")


@contextmanager
def job_for(command: Sequence[str]) -> Iterator[Job]:
    """Yield the job for an evoquake command. Its output folder is made, and removed again if left empty."""
    arguments = list(command[1:] if command[0] == "evoquake" else command)
    pairs = list(_flags_and_values(arguments))
    named_out = [value for flag, value in pairs if flag == "--out"]
    # A stored run is tested in its own folder, on its own catalog, unless others are named.
    runs = (_run_folder(value) for flag, value in pairs if flag != "--out" and arguments[0] in _READ_A_RUN)
    run = next(filter(None, runs), None)
    out = _absolute(named_out[-1] if named_out else run or "forecasts")
    if named_out and arguments[:1] in _WRITE_A_FILE:
        out = out.parent
    environment = {"HOME": str(_absolute("~"))}
    names = [value for flag, value in pairs[1:] if flag not in ("--out", "--figures")]
    names += [name for flag, value in pairs if flag == "--model" for name in _model_files(value)]
    names += [
        value.partition("=")[2].strip("\"' ")
        for flag, value in pairs
        if flag == "--set" and ".genome=" in value
    ]
    names += [file for name in names for file in _named_in(name)]
    if arguments == ["floatcsep"]:
        names.append("input")
    if not any(flag == "--catalog" for flag, _ in pairs):
        environment["EVOQUAKE_CACHE"] = str(_absolute(str(cache_folder())))
        environment["EVOQUAKE_CATALOG"] = os.environ.get("EVOQUAKE_CATALOG", "")
        names += [environment["EVOQUAKE_CACHE"], *environment["EVOQUAKE_CATALOG"].split(os.pathsep)]
        names += _own_catalogs(run) if run else []
    inputs = [path for name in filter(None, names) for path in _inputs(_absolute(name), out)]
    outs = [out, *(_absolute(value) for flag, value in pairs if flag == "--figures")]
    for path in (*outs, *inputs):
        if any(Path(folder).is_relative_to(path) for folder in _IMAGE_FOLDERS):
            raise InputError(f"Mounting {path} would hide the image's own files. Name a folder inside it.")
    created = {folder for each in outs for folder in (each, *each.parents) if not os.path.lexists(folder)}
    try:
        writable = []
        for each in dict.fromkeys(outs):
            try:
                each.mkdir(parents=True, exist_ok=True)
                writable.append(each)
            except OSError as error:
                # The command may write nothing to a folder that nobody named. If it does, it will say so.
                if named_out or each != out:
                    raise cannot_write(each, error) from None
        yield Job(arguments, Path.cwd(), inputs, writable, environment)
    finally:
        for folder in sorted(created, reverse=True):
            with suppress(OSError):
                folder.rmdir()


def _flags_and_values(arguments: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield each value with the flag just before it, if any.

    >>> list(_flags_and_values(["evaluate", "a.dat", "--out=results", "--year", "2010"]))
    [('', 'evaluate'), ('', 'a.dat'), ('--out', 'results'), ('--year', '2010')]
    """
    flag = ""
    for argument in arguments:
        if not argument.startswith("--"):
            yield flag, argument
            flag = ""
        elif "=" in argument:
            name, _, value = argument.partition("=")
            yield name, value
            flag = ""
        else:
            flag = argument


def _model_files(name: str) -> list[str]:
    """Return where the code of ``file.py:Class``, or of ``module:Class`` in this folder, would be."""
    source = name.rpartition(":")[0]
    top = source.partition(".")[0]
    return [source] if source.endswith(".py") or not source else [top, f"{top}.py"]


def _named_in(name: str, is_genome: bool = False) -> Iterator[str]:
    """Yield the files that a plan, a design, a file of settings or a genome names, and so on from those."""
    path = _absolute(name)
    if not (os.path.isfile(path) and (is_genome or path.suffix.lower() == ".toml")):  # noqa: PTH113
        return
    try:
        document = read_toml(path)
    except InputError:
        return  # The command says what is wrong with the file.
    if "terms" in document:
        # A genome may be anybody's, so it gets only what lies beside it.
        files = document.get("sha256")
        yield from (
            str(path.with_name(Path(each).name or "-")) for each in (files if isinstance(files, dict) else ())
        )
    elif not is_genome:
        for keys, text in _texts(document):
            if {"path", "regions", "covariates", "traits", "start", "genome"} & set(keys):
                given = os.path.expanduser(text.rpartition(":")[0] if "traits" in keys else text)  # noqa: PTH111
                for each in (str(path.parent / given), given) if given.strip() else ():
                    yield from (each, *_named_in(each, is_genome=True))


def _texts(value: object, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    """Yield each text in a document, with the keys that lead to it."""
    if isinstance(value, str):
        yield keys, value
    elif isinstance(value, dict):
        yield from (found for key, each in value.items() for found in _texts(each, (*keys, key)))
    elif isinstance(value, list):
        yield from (found for each in value for found in _texts(each, keys))


def _run_folder(name: str) -> str | None:
    folder = Path(name).parent if Path(name).name == "manifest.json" else Path(name)
    return str(folder) if os.path.isfile(folder / "manifest.json") else None  # noqa: PTH113


def _own_catalogs(run: str) -> list[str]:
    try:
        return list(map(str, json.loads(Path(run, "manifest.json").read_bytes())["catalog"]["named"]))
    except (OSError, ValueError, KeyError, TypeError):
        return []  # The command says what is wrong with the manifest.


def _absolute(name: str) -> Path:
    return Path(os.path.abspath(os.path.expanduser(name)))  # noqa: PTH100, PTH111 (links stay as named)


def _inputs(path: Path, out: Path) -> list[Path]:
    """Return the mounts for a value: none unless it is a path that exists."""
    if not os.path.exists(path):  # noqa: PTH110
        return []
    if path.is_dir():
        return [path, *_linked_from(path)]
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device, which cannot be mounted. Save it as a file first.")
    if path.suffix.lower() == ".shp":  # It is read with the file that names its projection.
        return [path, *filter(Path.is_file, map(path.with_suffix, (".prj", ".PRJ")))]
    # A forecast is read with its run's manifest, which holds the variance for the negative-binomial test.
    manifest = path.with_name("manifest.json")
    return [path, manifest] if manifest.is_file() and not manifest.is_relative_to(out) else [path]


def _linked_from(folder: Path) -> Iterator[Path]:
    """Yield what a folder's links point to outside it."""
    for parent, folders, files in os.walk(folder):
        for link in (Path(parent, name) for name in (*folders, *files)):
            if link.is_symlink() and (link.is_file() or link.is_dir()):
                target = _absolute(str(link.parent / link.readlink()))
                if not target.is_relative_to(folder) and target.exists():
                    yield target
