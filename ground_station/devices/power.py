"""Keeping the computer awake. A sleeping station leaves the coils on, and loses the link."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x80000000, 0x1
_SYSTEMD_IS_RUNNING = Path("/run/systemd/system")  # the test that sd_booted(3) makes


@contextmanager
def kept_awake() -> Iterator[Callable[[], bool]]:
    """Yields a function that says whether the system has granted it. The screen may go dark."""
    if sys.platform == "win32":
        import ctypes

        set_state = ctypes.windll.kernel32.SetThreadExecutionState
        granted = bool(set_state(ctypes.c_uint(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED)))
        try:
            yield lambda: granted
        finally:
            set_state(ctypes.c_uint(_ES_CONTINUOUS))
    elif helper := _start_inhibitor():
        with helper:
            yield lambda: helper.poll() is None
    else:
        yield lambda: False


def _start_inhibitor() -> subprocess.Popen[bytes] | None:
    """It holds sleep off while `cat` runs, which ends with our end of the pipe, however we die."""
    if sys.platform == "darwin":
        command = ["caffeinate", "-i", "-s"]
    elif _SYSTEMD_IS_RUNNING.is_dir():
        command = ["systemd-inhibit", "--what=sleep", "--who=Tumblebench", "--why=A bench is open"]
    else:
        return None
    try:
        return subprocess.Popen(
            [*command, "cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for the station, which still has to ramp down
        )
    except OSError:
        return None
