"""Run as a script, this is eegfilt in a Python that lacks what Windows lacks.

Spawned workers import it too. With `array` as its argument, it calls `filter_array`.
"""

import multiprocessing.resource_tracker
import os
import signal
import sys

import numpy as np

for module in ("fcntl", "resource", "pwd", "grp", "termios"):
    sys.modules[module] = None
_HIDDEN = {
    os: "pread preadv pwrite pwritev uname fork sched_getaffinity chown fchown getxattr setxattr "
    "removexattr fdatasync posix_fadvise posix_fallocate killpg mkfifo O_NOFOLLOW O_DIRECTORY",
    signal: "SIGHUP SIGPIPE SIGUSR1 SIGALRM pthread_sigmask pthread_kill alarm",
}
# On Linux, NumPy and the standard library themselves use some of these.
multiprocessing.resource_tracker._HAVE_SIGMASK = False
for owner, names in _HIDDEN.items():
    for name in names.split():
        if hasattr(owner, name):
            delattr(owner, name)

if __name__ == "__main__":
    if sys.argv[1] == "array":
        import eegfilt

        np.save("out.npy", eegfilt.filter_array(np.load("in.npy"), sfreq=100, l_freq=1, h_freq=30))
    else:
        from eegfilt.__main__ import main

        main()
