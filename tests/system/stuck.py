"""Run as a script, this is eegfilt with a library that loops for ever as an output is finished."""

import collections
import itertools
import signal
import sys
import time
from pathlib import Path


def loop_in_c():
    """Neither hears a signal nor lets another thread run."""
    collections.deque(itertools.repeat(0), maxlen=0)


def answer(request):
    """A worker's work, which is to loop in the way that the request names."""
    from eegfilt.system import workers

    if request == "in C":
        loop_in_c()
    while request == "in Python":
        workers.MOST_FRUITLESS_S = 0
    if request == "waiting":
        time.sleep(1.5 * workers.ROLL_CALL_S * workers.MOST_MISSED_CALLS)
    return request


def _commit(*_):
    Path("../looping").touch()
    if sys.platform == "win32":
        # What the console does on Ctrl-C, but with no moment for Python to act on it.
        import ctypes

        calls = map(ctypes.PyDLL("ucrtbase")["raise"], [signal.SIGINT])
        collections.deque(itertools.chain(calls, itertools.repeat(0)), maxlen=0)
    loop_in_c()


if __name__ == "__main__":
    from eegfilt.__main__ import main
    from eegfilt.system import guard, staging

    guard.GRACE_S, staging.Staging.commit = 0.2, _commit
    main()
