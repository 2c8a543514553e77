"""A search's costly steps: spread over workers, and kept on disk so that a stopped search resumes."""

import hashlib
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from evoquake.adapters.files import atomic_path
from evoquake.harness.batch.executor import Executor
from evoquake.harness.parallel import Lost, job_count
from evoquake.model.errors import InputError

_DIGEST_BYTES = 32


class _Call(NamedTuple):
    task: Callable[[Any], Any]
    group: int  # The item's position.


def _perform(items: Sequence[Any], call: _Call) -> Any:
    threadpool_limits(1)  # For good: a worker's threads would undo each other's limits.
    return call.task(items[call.group])


class Workers(ExitStack):
    """Workers that hold some large items for as long as tasks come for those same items."""

    def __init__(self, executor: Executor) -> None:
        super().__init__()
        self._executor = executor
        self._held: Sequence[Any] = ()

    def each(self, task: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Yield each item's position with the task's result, as it ends."""
        if not items or (self._executor.scheduler is None and job_count(self._executor.jobs) == 1):
            yield from enumerate(map(task, items))
            return
        if list(map(id, items)) != list(map(id, self._held)):
            self.close()
            self._held = list(items)
            self._execute = self.enter_context(self._executor.running(partial(_perform, self._held)))
        for call, result in self._execute([_Call(task, position) for position in range(len(items))]):
            if isinstance(result, Lost):
                raise InputError(f"A step failed. {result.reason} Run the command again, with fewer --jobs.")
            yield call.group, result

    def map(self, task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Return the results in the items' order."""
        done = dict(self.each(task, items))
        return [done[position] for position in range(len(items))]


@dataclass(frozen=True)
class Steps:
    """Finished steps by name. One whose file is missing, damaged or another plan's is made again.

    ``mark`` is the checksum of the plan's identity, which its manifest holds as ``journal``.
    """

    folder: Path
    mark: str

    def read(self, name: str) -> list[Any]:
        """Return a list of the step's result, or an empty one."""
        with suppress(OSError):
            stored = self._path(name).read_bytes()
            if stored[:_DIGEST_BYTES] == self._digest(name, stored[_DIGEST_BYTES:]):
                return [pickle.loads(stored[_DIGEST_BYTES:])]
        return []

    def write(self, name: str, result: Any) -> Any:
        """Keep a result, and return it as it reads back, so that a resumed search meets the same."""
        stored = pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
        with atomic_path(self._path(name)) as scratch:
            scratch.write_bytes(self._digest(name, stored) + stored)
        return pickle.loads(stored)

    def keep(self, name: str, make: Callable[[], Any]) -> Any:
        """Return a step's result, making it first if need be."""
        return (self.read(name) or [self.write(name, make())])[0]

    def _digest(self, name: str, stored: bytes) -> bytes:
        return hashlib.sha256(f"{self.mark} {name}\n".encode() + stored).digest()

    def _path(self, name: str) -> Path:
        return self.folder / hashlib.sha256(name.encode()).hexdigest()[:24]
