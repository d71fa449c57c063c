"""Threads that share a list of work, and stop together."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

T = TypeVar("T")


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


def _guarded(failures: list[BaseException], action: Callable[[], None]) -> None:
    try:
        action()
    except BaseException as error:
        failures.append(error)
