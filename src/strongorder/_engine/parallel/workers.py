"""Runs batches side by side, and yields their summaries in order."""

import collections
import contextlib
import contextvars
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Protocol, TypeVar

from ..._order.estimate.summary import Summary
from ..._order.study.source import Draw, Plan, Source
from ..._support import cores
from ..._support.interrupt import cancel, checkpoint, stoppable
from . import shipping
from .remote_errors import RemoteError

#: The number of a batch's first sample, and how many it has.
Batch = tuple[int, int]
Outcome = TypeVar("Outcome")

# A task for another process carries about this much work, to outweigh its overhead.
_REMOTE_TASK_WORK = 2**25


class DaskClient(Protocol):
    def get_executor(self, *, pure: bool) -> Executor: ...

    def nthreads(self) -> dict[str, int]: ...


Cluster = Executor | DaskClient


def checked_executor(executor: object) -> None:
    if not (
        executor is None or isinstance(executor, Executor) or hasattr(executor, "get_executor")
    ):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a dask.distributed.Client, "
            f"got {executor!r}."
        )


@contextlib.contextmanager
def drawing(
    source: Source, seed: int, threads: int | None, executor: "Cluster | None"
) -> Iterator[Draw]:
    """With ``threads=None``, as many run at once as this process's share of the cores."""
    most = threads or cores.available()
    if executor is None and (most == 1 or source.holds_the_gil):

        def draw(plan: Plan, first: int, stop: int) -> Iterator[Summary]:
            job = source.job(plan)
            return (job.summarise(seed, *batch) for batch in _batches(job.lanes, first, stop))

        yield draw
    elif executor is None:
        pool = ThreadPoolExecutor(most, thread_name_prefix="strongorder")
        try:
            yield from _on_threads(source, seed, pool, (lambda: most) if threads else cores.share)
        except KeyboardInterrupt:  # an endless loop in the user's code reaches no checkpoint
            for thread in pool._threads:
                cancel(thread)
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    elif isinstance(executor, ThreadPoolExecutor):
        yield from _on_threads(source, seed, executor, lambda: _size(executor))
    else:
        with shipping.sending(source) as parcel:
            yield _on_processes(source, parcel, seed, executor)


def _batches(lanes: int, first: int, stop: int) -> Iterator[Batch]:
    return ((n, min(lanes, stop - n)) for n in range(first, stop, lanes))


class _Turnstile:
    """Lets a changing number of threads work at once, in the order in which they came."""

    def __init__(self, allowed: Callable[[], int]) -> None:
        self._allowed, self._changed = allowed, threading.Condition()
        self._arrived = self._left = 0

    def __enter__(self) -> None:
        with self._changed:
            ticket, self._arrived = self._arrived, self._arrived + 1
            while ticket >= self._left + self._allowed():
                self._changed.wait(0.1)

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._left += 1
            self._changed.notify_all()


def _on_threads(
    source: Source, seed: int, pool: Executor, allowed: Callable[[], int]
) -> Iterator[Draw]:
    abandoned, turnstile = threading.Event(), _Turnstile(allowed)

    def draw(plan: Plan, first: int, stop: int) -> Iterator[Summary]:
        job = source.job(plan)

        def work(task: list[Batch]) -> list[Summary]:
            with stoppable(abandoned), turnstile:
                return [job.summarise(seed, *batch) for batch in task]

        def submit(task: list[Batch]) -> Future[list[Summary]]:
            return pool.submit(contextvars.copy_context().run, work, task)  # with the deadline

        for summaries in _in_order(submit, _batches(job.lanes, first, stop), 1, _size(pool)):
            yield from summaries

    try:
        yield draw
    finally:
        abandoned.set()


def _on_processes(source: Source, parcel: shipping.Parcel, seed: int, executor: Cluster) -> Draw:
    if not isinstance(executor, Executor):
        workers, pool = sum(executor.nthreads().values()), executor.get_executor(pure=False)
    else:
        workers, pool = _size(executor), executor

    def draw(plan: Plan, first: int, stop: int) -> Iterator[Summary]:
        lanes = source.job(plan).lanes
        per_task = min(max(int(_REMOTE_TASK_WORK / source.work(plan, lanes)), 1), 4)

        def submit(task: list[Batch]) -> Future[list[Summary] | RemoteError]:
            return pool.submit(shipping.summarise, parcel, plan, seed, task)

        for outcome in _in_order(submit, _batches(lanes, first, stop), per_task, max(workers, 2)):
            yield from shipping.received(parcel, outcome)

    return draw


def _size(pool: Executor) -> int:
    return getattr(pool, "_max_workers", None) or 16


def _in_order(
    submit: Callable[[list[Batch]], Future[Outcome]],
    batches: Iterable[Batch],
    per_task: int,
    workers: int,
) -> Iterator[Outcome]:
    """Keep a few tasks ahead of the workers, so that memory does not grow with the samples."""
    remaining = iter(batches)
    pending: collections.deque[Future[Outcome]] = collections.deque()
    try:
        while task := list(itertools.islice(remaining, per_task)):
            pending.append(submit(task))
            if len(pending) > 2 * workers:
                yield _outcome(pending.popleft())
        while pending:
            yield _outcome(pending.popleft())
    finally:
        for future in pending:
            future.cancel()


def _outcome(future: Future[Outcome]) -> Outcome:
    while not future.done():
        # On Windows, Ctrl-C does not interrupt an endless wait.
        with contextlib.suppress(TimeoutError):
            future.exception(timeout=0.2)
        checkpoint()
    return future.result()
