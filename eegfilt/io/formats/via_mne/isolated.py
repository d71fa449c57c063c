"""One of MNE's Raw objects in a process of its own, for readers that call a library in C.

Such a library can crash on a damaged file. Here that is an error like any other.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from eegfilt.errors import on_failure

_FIELDS = ("info", "n_times", "first_samp", "first_time", "annotations", "filenames")
_START = "import sys; sys.path[:] = {!r}; from {} import serve; serve()"


class IsolatedRaw:
    """Stands in for the Raw that `reader` returns. One thread at a time may use it."""

    def __init__(self, reader: Callable[[], Any]) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-c", _START.format(list(map(str, sys.path)), __name__)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        with on_failure(self.close):
            vars(self).update(self._exchange(reader))

    def ask(self, question: Callable[..., Any], *arguments: Any) -> Any:
        """The result of `question(raw, *arguments)`. It must be a module's own function."""
        return self._exchange((question, arguments))

    def get_data(self, channels: list[int], start: int, stop: int) -> Any:
        return self.ask(_samples, channels, start, stop)

    def close(self) -> None:
        with suppress(BrokenPipeError), self._child:
            self._child.kill()

    def _exchange(self, request: object) -> Any:
        assert self._child.stdin and self._child.stdout
        try:
            pickle.dump(request, self._child.stdin)
            self._child.stdin.flush()
            answer, error, said = pickle.load(self._child.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise RuntimeError("the library of the format crashed on it") from None
        for message, category in said:
            warnings.warn(message, category, stacklevel=1)
        if error:
            raise error
        return answer


def serve() -> None:
    """The child's side: open the file, and answer until the parent has gone."""
    requests, replies = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    # What a library prints must not get among the replies.
    os.dup2(2, 1)
    raw = None
    while requests.peek(1):
        answer = failure = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                request = pickle.load(requests)
                if raw is None:
                    raw = request()
                    answer = {field: getattr(raw, field) for field in _FIELDS}
                else:
                    answer = request[0](raw, *request[1])
            except Exception as error:
                failure = RuntimeError(str(error) or type(error).__name__)
        said = [(str(w.message), w.category) for w in caught if w.category is RuntimeWarning]
        pickle.dump((answer, failure, said), replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()


def _samples(raw: Any, channels: list[int], start: int, stop: int) -> Any:
    return raw.get_data(channels, start, stop)
