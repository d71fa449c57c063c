"""Makes a process die or hang at a chosen rename. Run as a script, it is eegfilt with that fault.

A file named `die-at-NAME` or `hang-at-NAME` in the working folder sets the fault for the output
NAME. It holds the number of times that the fault happens.
"""

import os
import signal
import time
from pathlib import Path

_replace = Path.replace


def _is_due(fault, target):
    trigger = Path(f"{fault}-at-{Path(target).name}")
    if not trigger.exists() or not (times := int(trigger.read_text())):
        return False
    trigger.write_text(str(times - 1))
    return True


def _faulty_replace(path, target):
    if _is_due("die", target):
        os.kill(os.getpid(), signal.SIGKILL)
    return _replace(path, target)


def install():
    from eegfilt.system.staging import Staging

    commit = Staging.commit

    def slow_commit(staging, *arguments, **options):
        if any(_is_due("hang", target) for target in staging.files):
            Path("hanging.new").write_text(str(os.getpid()))
            Path("hanging.new").rename("hanging")
            for _ in range(6000):
                time.sleep(0.02)
        commit(staging, *arguments, **options)

    Path.replace, Staging.commit = _faulty_replace, slow_commit


def dask_setup(_):
    install()


if __name__ == "__main__":
    from eegfilt.__main__ import main

    install()
    main()
