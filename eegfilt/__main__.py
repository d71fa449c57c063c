"""The `eegfilt` command."""

import gc
import sys

from eegfilt.system import process


def main() -> None:
    try:
        process.stop_on_signals()
        process.prepare_for_filtering()
        # Loading makes many objects and no garbage, so collecting would only cost time.
        gc.set_threshold(50_000)
        from eegfilt.cli.main import run

        status = run(sys.argv[1:])
    except process.Stopped as stopped:
        process.die_of(stopped.signal_number)
        status = 128 + stopped.signal_number
    process.restore_signals()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    main()
