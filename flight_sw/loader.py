"""Starts the newest firmware on the board. `tumble flash` installs this file as main.py.

Each firmware has a folder, firmware-N, that gets its name only when it is whole. So a flash that
is cut short at any moment leaves the one before it to be started.
"""

import os
import sys
import time

# A watchdog cannot be stopped. This pause is the time in which a flash gets in ahead of it.
PAUSE_MS = 3000
PREFIX = "firmware-"
STARTING = "tumblebench: starting"  # also tells this main.py from a user's own
_PROMPT_WATCHDOG_MS = (30_000, 8_000)  # a Pico takes only the second

# `tumble flash` reads these two at the prompt.
progress = "paused"
folder = ""


def generations(names: "list[str]") -> "list[int]":
    numbers = [name[len(PREFIX) :] for name in names if name.startswith(PREFIX)]
    return sorted([int(number) for number in numbers if number.isdigit()])


def _start() -> None:
    global progress, folder
    time.sleep_ms(PAUSE_MS)
    installed = generations(os.listdir())
    if not installed:
        return
    root, folder = os.getcwd(), PREFIX + str(installed[-1])
    print(STARTING, folder)
    progress = "started"
    os.chdir(folder)
    sys.path.insert(0, os.getcwd())
    try:
        __import__("main")
        progress = "it ended"
    except KeyboardInterrupt:
        progress = "interrupted"
        _extend_watchdog()
    except Exception as error:
        progress = repr(error)  # in case there is no heap left for more
        progress = _describe(error)
        raise
    finally:
        os.chdir(root)


def _describe(error: Exception) -> str:
    """The end of its traceback: the error, and its file and line."""
    import io

    text = io.StringIO()
    sys.print_exception(error, text)  # type: ignore[attr-defined,unused-ignore]
    place, what = text.getvalue().strip().split("\n")[-2:]
    return what + "; " + place.strip()


def _extend_watchdog() -> None:
    """The outputs are off: let mpremote work for a while, until a reset restarts the firmware."""
    import machine

    for timeout in _PROMPT_WATCHDOG_MS:
        try:
            machine.WDT(timeout=timeout).feed()  # a Teensy loads a new timeout only when fed
            return
        except (OSError, ValueError):  # Zephyr keeps the firmware's timeout
            pass


if __name__ == "__main__":
    _start()
