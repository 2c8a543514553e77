"""numba's and matplotlib's caches on a read-only system.

Neither reads a cache that it cannot also write: numba fails at import, and matplotlib starts afresh.
"""

import atexit
import os
import shutil
import sys
import tempfile
from pathlib import Path


def make_caches_writable() -> None:
    """Point each library that has no writable cache at a temporary one, filled from the read-only one."""
    # In a container with a read-only root, shared memory is the one place that can be written.
    if not _can_write(os.environ.get("TMPDIR", "/tmp")) and os.access("/dev/shm", os.W_OK):
        os.environ["TMPDIR"] = "/dev/shm"
    for variable in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR"):
        if (folder := os.environ.get(variable)) and not _can_write(folder):
            os.environ[variable] = _temporary_copy(folder)
    if not os.environ.get("NUMBA_CACHE_DIR") and not any(map(_can_write, _numba_folders())):
        os.environ["NUMBA_CACHE_DIR"] = _temporary_copy(None)
    if "numba" in sys.modules:
        sys.modules["numba"].config.reload_config()


def _numba_folders() -> list[str]:
    """Return where numba tries by itself: beside the source, then in the user's cache."""
    usual = os.environ.get("XDG_CACHE_HOME", "~/.cache") if sys.platform == "linux" else "~"
    return [str(Path(__file__).with_name("__pycache__")), os.path.expanduser(f"{usual}/numba")]  # noqa: PTH111


def _can_write(folder: str) -> bool:
    """Return whether a folder, or else the nearest one above it that exists, can be written."""
    path = Path(folder).absolute()
    nearest = next(above for above in (path, *path.parents) if os.path.lexists(above))
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK)  # noqa: PTH112


def _temporary_copy(folder: str | None) -> str:
    copy = tempfile.mkdtemp(prefix="evoquake-cache-")
    atexit.register(shutil.rmtree, copy, ignore_errors=True)
    # File by file, because copytree would copy the read-only permissions too.
    for parent, _, names in os.walk(folder) if folder else ():
        target = Path(copy, os.path.relpath(parent, folder))
        target.mkdir(exist_ok=True)
        for name in names:
            if os.access(Path(parent, name), os.R_OK):
                shutil.copyfile(Path(parent, name), target / name)
    return copy
