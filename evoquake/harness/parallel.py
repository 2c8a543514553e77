"""The worker pool: independent tasks spread over this machine's cores."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

from evoquake.model.errors import InputError, collect_notices, is_out_of_memory, notice
from evoquake.model.progress import Progress, silent

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Lost:
    """What stands for the result of a task that kills its workers."""

    reason: str


def failure_text(error: BaseException) -> str:
    """Return the reason to record for a task that failed, when the others are to go on."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def job_count(jobs: int | None) -> int:
    """Return the processes to use: by default, one for each core that this process may run on."""
    if jobs is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {jobs}.")
    return jobs


def forked_map(
    task: Callable[[Item], Result],
    items: Sequence[Item],
    jobs: int | None,
    progress: Progress = silent,
    step: str = "",
) -> list[Result]:
    """Return each item's result, and report each as part of a ``step``. Only results need be picklable.

    Tasks run one by one in this process if there is one job, or outside Linux, where forking is not safe.
    """
    jobs, done = job_count(jobs), dict[int, Result]()
    progress(step, 0, len(items))
    with closing(Pool[int, Result](lambda position: task(items[position]), jobs)) as pool:
        is_forked = min(jobs, len(items)) > 1 and sys.platform == "linux"
        for position, result in pool.map(range(len(items))) if is_forked else enumerate(map(task, items)):
            if isinstance(result, Lost):
                raise InputError("A worker was killed, most likely for lack of memory. Try --jobs 1.")
            done[position] = result
            progress(step, len(done), len(items))
    return [done[position] for position in range(len(items))]


class Pool(Generic[Item, Result]):
    """Up to ``jobs`` workers, which last until the pool is closed or their parent ends.

    On Linux they are forked, and so need no second import. ``threads`` limits each one's numerical libraries.
    """

    def __init__(self, task: Callable[[Item], Result], jobs: int, threads: int | None = None) -> None:
        self._task, self._jobs, self._threads = task, jobs, threads
        self._processes: dict[Any, Any] = {}

    def map(
        self, items: Sequence[Item], group: Callable[[Item], Hashable] = lambda item: None
    ) -> Iterator[tuple[Item, Result | Lost]]:
        """Yield each item with its result as it ends. Notices and errors arrive as if it had run here.

        A worker prefers a group that no other is in, so that what a group shares is computed once.
        """
        waiting: dict[Hashable, deque[tuple[Item, bool]]] = {}
        for item in items:
            waiting.setdefault(group(item), deque()).append((item, False))
        running: dict[Any, tuple[Item, bool]] = {}
        while waiting or running:
            while waiting and len(running) < self._jobs:
                busy = {group(item) for item, _ in running.values()}
                chosen = next((each for each in waiting if each not in busy), next(iter(waiting)))
                worker = (
                    next((each for each in self._processes if each not in running), None) or self._start()
                )
                running[worker] = waiting[chosen].popleft()
                if not waiting[chosen]:
                    del waiting[chosen]
                with suppress(OSError):  # A dead worker shows when its answer is read.
                    worker.send_bytes(cloudpickle.dumps(running[worker][0]))
            ready: Any = wait(list(running))[0]
            item, is_retry = running.pop(ready)
            try:
                answer = ready.recv()
            except (EOFError, OSError):
                self._stop(ready)
                if is_retry:
                    yield item, Lost("Its worker died twice, by a crash or for lack of memory.")
                else:
                    waiting.setdefault(group(item), deque()).appendleft((item, True))
            else:
                yield item, relayed(*answer)

    def close(self) -> None:
        """End every worker."""
        for worker in list(self._processes):
            self._stop(worker)

    def _start(self) -> Connection:
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self._task, theirs, self._threads))
        process.start()
        self._processes[ours] = process
        theirs.close()
        return ours

    def _stop(self, worker: Connection) -> None:
        process = self._processes.pop(worker)
        process.kill()
        process.join()
        worker.close()


def captured(task: Callable[[Item], Result], item: Item) -> tuple[list[str], Result | Exception]:
    """Run a task in a worker, and return its notices with its result or its error."""
    with collect_notices(show=False) as notices:
        try:
            return notices, task(item)
        except InputError as error:
            return notices, error
        except Exception as error:
            if is_out_of_memory(error):
                return notices, MemoryError()
            return notices, RuntimeError(f"A task failed:\n{traceback.format_exc()}")


def relayed(notices: list[str], outcome: Result | Exception) -> Result:
    """Give the notices that a worker captured, and return its result or raise its error."""
    for message in notices:
        notice(message)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _serve(task: Callable[[Any], Any], connection: Connection, threads: int | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles interrupts.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if threads:
        threadpool_limits(threads)
    with suppress(EOFError, OSError):
        while True:
            connection.send(captured(task, connection.recv()))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
