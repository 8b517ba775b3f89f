"""Boots a board that hangs on a USB cable alone: wall-clock time, a console, nothing on its pins.

Arguments: the board as JSON, the reset cause, the descriptor on which the host hears of the
watchdog and of resets, and "main" to run main.py. MicroPython's prompt follows.
"""


def _plug_in() -> bool:
    import json
    import os
    import struct
    import sys
    import time

    import pipe
    import vfs
    import wire

    host = open(int(sys.argv[3]), "wb")  # noqa: SIM115  (open until the process ends)

    def tell(kind: int, data: bytes = b"") -> None:
        if kind in (wire.WATCHDOG, wire.FEED, wire.RESET):
            host.write(struct.pack(wire.SIGNAL, kind, data))
        while kind == wire.RESET:
            time.sleep(1)

    def sleep_us(duration: int) -> None:
        time.sleep(max(duration, 0) / 1e6)
        pipe.now_us += max(duration, 0)

    pipe.tell, pipe.sleep_us, pipe.sync = tell, sleep_us, lambda: None

    import standin_machine
    import standin_time

    standin_machine.build(json.loads(sys.argv[1]), int(sys.argv[2]))
    sys.modules["machine"], sys.modules["time"] = standin_machine, standin_time
    # From here on the drive is all that the board can see.
    drive = vfs.VfsPosix(os.getcwd())
    vfs.umount("/")
    vfs.mount(drive, "/")
    sys.path[:] = [""]
    tell(wire.FEED)  # with no watchdog yet, this only says that Ctrl-C may now be passed on
    return sys.argv[4] == "main" and "main.py" in [entry[0] for entry in drive.ilistdir("")]


if __name__ == "__main__" and _plug_in():
    with open("main.py") as _file:
        _source = _file.read()
    exec(_source, globals())  # a board's prompt shares the names of its main.py
