"""Runs batches side by side, and yields their summaries in order."""

import collections
import contextlib
import itertools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from ..estimate.summary import Summary
from ..interrupt import stoppable
from ..study.source import Draw, Plan, Source
from . import shipping

#: The number of a batch's first sample, and how many it has.
Batch = tuple[int, int]

# A task for another process carries about this much work, to outweigh its overhead.
_REMOTE_TASK_WORK = 2**25


def default_threads() -> int:
    """This process's share of the cores: pytest-xdist's workers divide them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max((cores or 1) // int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)), 1)


def checked_executor(executor: Any) -> None:
    if not (
        executor is None or isinstance(executor, Executor) or hasattr(executor, "get_executor")
    ):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a dask.distributed.Client, "
            f"got {executor!r}."
        )


@contextlib.contextmanager
def drawing(source: Source, seed: int, threads: int, executor: Any) -> Iterator[Draw]:
    if executor is None and (threads == 1 or source.holds_the_gil):

        def draw(plan: Plan, first: int, stop: int) -> Iterator[Summary]:
            job = source.job(plan)
            return (job.summarise(seed, *batch) for batch in _batches(job.lanes, first, stop))

        yield draw
    elif executor is None:
        pool = ThreadPoolExecutor(threads, thread_name_prefix="strongorder")
        try:
            yield from _on_threads(source, seed, pool)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    elif isinstance(executor, ThreadPoolExecutor):
        yield from _on_threads(source, seed, executor)
    else:
        yield _on_processes(source, seed, executor)


def _batches(lanes: int, first: int, stop: int) -> Iterator[Batch]:
    return ((n, min(lanes, stop - n)) for n in range(first, stop, lanes))


def _on_threads(source: Source, seed: int, pool: Executor) -> Iterator[Draw]:
    abandoned = threading.Event()

    def draw(plan: Plan, first: int, stop: int) -> Iterator[Summary]:
        job = source.job(plan)

        def work(task: list[Batch]) -> list[Summary]:
            with stoppable(abandoned):
                return [job.summarise(seed, *batch) for batch in task]

        batches = _batches(job.lanes, first, stop)
        return _in_order(lambda task: pool.submit(work, task), batches, 1, _size(pool))

    try:
        yield draw
    finally:
        abandoned.set()


def _on_processes(source: Source, seed: int, executor: Any) -> Draw:
    if hasattr(executor, "get_executor"):
        workers, pool = sum(executor.nthreads().values()), executor.get_executor(pure=False)
    else:
        workers, pool = _size(executor), executor
    parcel = shipping.pack(source)

    def draw(plan: Plan, first: int, stop: int) -> Iterator[Summary]:
        lanes = source.job(plan).lanes
        per_task = min(max(int(_REMOTE_TASK_WORK / (source.work(plan) * lanes)), 1), 4)

        def submit(task: list[Batch]) -> Future[list[Summary]]:
            return pool.submit(shipping.summarise, parcel, plan, seed, task)

        return _in_order(submit, _batches(lanes, first, stop), per_task, max(workers, 2))

    return draw


def _size(pool: Executor) -> int:
    return getattr(pool, "_max_workers", None) or 16


def _in_order(
    submit: Callable[[list[Batch]], Future[list[Summary]]],
    batches: Iterable[Batch],
    per_task: int,
    workers: int,
) -> Iterator[Summary]:
    """Keep a few tasks ahead of the workers, so that memory does not grow with the samples."""
    remaining = iter(batches)
    pending: collections.deque[Future[list[Summary]]] = collections.deque()
    try:
        while task := list(itertools.islice(remaining, per_task)):
            pending.append(submit(task))
            if len(pending) > 2 * workers:
                yield from _outcome(pending.popleft())
        while pending:
            yield from _outcome(pending.popleft())
    finally:
        for future in pending:
            future.cancel()


def _outcome(future: Future[list[Summary]]) -> list[Summary]:
    while not future.done():
        # On Windows, Ctrl-C does not interrupt an endless wait.
        with contextlib.suppress(TimeoutError):
            future.exception(timeout=0.2)
    return future.result()
