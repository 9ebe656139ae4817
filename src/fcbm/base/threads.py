"""Serial kernels over fixed chunks, on a thread pool. No result depends on the thread count."""

import contextvars
import operator
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import TypeVar

import numpy as np

from fcbm.base import cgroups
from fcbm.base.arrays import Ints
from fcbm.errors import InputError, option

T = TypeVar("T")
R = TypeVar("R")

_SMALL_JOB = 200_000  # in steps of about 10 ns; below this, sharing costs more than it saves
_SMALLEST_CHUNK, _LARGEST_CHUNK = 50_000, 1_000_000
_CHUNKS_PER_THREAD = 8
_PIECE = 2**16
_MOST_HELPERS = 1024

_cpu_quota = cache(cgroups.cpu_limit)  # small jobs ask thousands of times


def thread_count(threads: int | None) -> int:
    if threads is None:
        usable = getattr(os, "sched_getaffinity", None)
        cores = len(usable(0)) if usable else os.cpu_count() or 1
        return min(cores, _cpu_quota() or cores)
    if not isinstance(threads, int | np.integer) or threads < 1:
        raise InputError(f"{option('threads', threads)} must be a whole number, 1 or more.")
    return min(operator.index(threads), _MOST_HELPERS)


def in_order(function: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[R]:
    """`map` on a pool, a few items ahead of the reader. The caller stays open to Ctrl-C."""
    pool = ThreadPoolExecutor(threads, thread_name_prefix="fcbm")
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def for_each(function: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """Without a pool where there is nothing to share."""
    if threads == 1 or len(items) <= 1:
        return list(map(function, items))
    return list(in_order(function, items, threads))


@cache
def _helpers() -> ThreadPoolExecutor:
    """They wait between jobs, since a new thread takes milliseconds to reach a free core."""
    return ThreadPoolExecutor(_MOST_HELPERS, thread_name_prefix="fcbm-helper")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def parallel_map(function: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """`map` for short items. The caller takes its share, and sees Ctrl-C between two of them."""
    results: dict[int, R] = {}
    waiting = deque(range(len(items)))

    def work() -> None:
        while True:
            try:
                index = waiting.popleft()
            except IndexError:
                return
            results[index] = function(items[index])

    helpers = [_helpers().submit(work) for _ in range(min(threads, len(items)) - 1)]
    try:
        work()
    finally:
        waiting.clear()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[index] for index in range(len(items))]


def in_pieces(function: Callable[[slice], R], size: int, threads: int) -> list[R]:
    """For numpy's work on long arrays, whose temporaries then stay small."""
    return parallel_map(function, [slice(i, i + _PIECE) for i in range(0, size, _PIECE)], threads)


def in_background(job: Callable[[], R], threads: int) -> Callable[[], R]:
    """Start `job` on another thread, if one is allowed. Call the result to get the job's."""
    if threads == 1:
        return job
    pool = ThreadPoolExecutor(1, thread_name_prefix="fcbm")
    future = pool.submit(contextvars.copy_context().run, job)
    pool.shutdown(wait=False)
    return future.result


def over_ranges(
    function: Callable[[int, int], object], size: int, work: float | Ints, threads: int
) -> None:
    """Call `function(low, high)` on ranges that cover 0..size.

    `work` is the total, or its running sum with a leading zero where items differ in cost.
    """
    total = float(work[-1] if isinstance(work, np.ndarray) else work)
    if total < _SMALL_JOB:
        function(0, size)
        return
    even = min(_CHUNKS_PER_THREAD * threads, total / _SMALLEST_CHUNK) if threads > 1 else 1
    shares = np.linspace(0, 1, int(max(even, total / _LARGEST_CHUNK)) + 1)[1:-1]
    cuts = np.searchsorted(work, shares * total) if isinstance(work, np.ndarray) else shares * size
    bounds = sorted({0, size, *cuts.astype(np.int64).tolist()})
    parallel_map(lambda span: function(*span), list(pairwise(bounds)), threads)
