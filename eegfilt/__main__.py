"""The `eegfilt` command."""

import gc
import sys

from eegfilt.system import guard, process, streams


def main() -> None:
    try:
        process.stop_on_signals()
        streams.prepare_standard_streams()
        with guard.guarded(process.STOP_SIGNALS):
            status = _run()
    except process.Stopped as stopped:
        process.die_of(stopped.signal_number)
    process.restore_signals()
    gc.freeze()
    sys.exit(status)


def _run() -> int:
    process.prepare_for_filtering()
    # Loading makes many objects and no garbage, so collecting would only cost time.
    gc.set_threshold(50_000)
    from eegfilt.cli.main import run

    return run(sys.argv[1:])


if __name__ == "__main__":
    main()
