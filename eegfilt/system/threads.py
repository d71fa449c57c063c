"""Threads that share a list of work, and stop together."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain, islice
from typing import TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")


def for_each(function: Callable[[T], object], items: Sequence[T], n_threads: int) -> None:
    """Call a function on each item. The calling thread works too, so a signal stops it at once."""
    remaining = iter(items)
    lock = threading.Lock()
    failures: list[BaseException] = []

    def work() -> None:
        # Values that are not finite are found and dealt with elsewhere.
        with np.errstate(all="ignore"):
            while not failures:
                with lock:
                    item = next(remaining, None)
                if item is None:
                    return
                function(item)

    guarded = partial(_guarded, failures)

    helpers = [
        threading.Thread(target=guarded, args=(work,), daemon=True)
        for _ in range(min(n_threads, len(items)) - 1)
    ]
    for helper in helpers:
        guarded(helper.start)
    guarded(work)
    for helper in helpers:
        while helper.is_alive():
            guarded(helper.join)
    if failures:
        raise next((error for error in failures if not isinstance(error, Exception)), failures[0])


def in_order(
    function: Callable[[T], R], items: Iterable[T], take: Callable[[R], object], n_threads: int
) -> None:
    """Call a function on each item in threads, and `take` each result in this one, in order.

    Only a few items are fetched ahead. Of several errors, that of the earliest item is raised.
    """
    remaining = iter(items)
    # A small job has only one item, and need not load the threads' library.
    for item in remaining if n_threads < 2 else islice(remaining, 1):
        take(function(item))
    following = list(islice(remaining, 1))
    if not following:
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    waiting: deque[Future[R]] = deque()
    failures: list[Exception] = []
    with ThreadPoolExecutor(n_threads) as pool:
        for item in _until_failure(chain(following, remaining), failures):
            waiting.append(pool.submit(function, item))
            if len(waiting) > n_threads + 1:
                take(waiting.popleft().result())
        while waiting:
            take(waiting.popleft().result())
    if failures:
        raise failures[0]


def _until_failure(items: Iterable[T], failures: list[Exception]) -> Iterable[T]:
    try:
        yield from items
    except Exception as error:
        failures.append(error)


def _guarded(failures: list[BaseException], action: Callable[[], None]) -> None:
    try:
        action()
    except BaseException as error:
        failures.append(error)
