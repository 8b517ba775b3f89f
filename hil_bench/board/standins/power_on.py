"""Puts the stand-ins in place, then runs main.py of the current folder, as a board does.

Arguments: the board as JSON, the reset cause, and a seed for `random`.
"""

import builtins
import gc
import json
import random
import sys

import pipe
import standin_machine
import standin_time


def _print(*words: object, **_: object) -> None:
    sys.stderr.write(" ".join([str(word) for word in words]) + "\n")


def _power_on() -> None:
    board = json.loads(sys.argv[1])
    standin_machine.build(board, int(sys.argv[2]))
    random.seed(int(sys.argv[3]))
    sys.modules["machine"] = standin_machine
    sys.modules["time"] = standin_time
    setattr(builtins, "print", _print)  # noqa: B010  (stdout is the pipe)
    if sys.implementation.name != "micropython":
        vars(gc).update(collect=lambda: 0, mem_free=lambda: 0, threshold=lambda _: None)
    elif board["heap_kib"]:
        import standin_gc

        sys.modules["gc"] = standin_gc
        standin_gc.limit(board["heap_kib"])
    sys.path.insert(0, "")
    with open("main.py") as file:
        source = file.read()
    try:
        exec(source, {"__name__": "__main__"})
    except Exception as error:
        if sys.implementation.name != "micropython":
            raise
        sys.print_exception(error, sys.stderr)  # type: ignore[attr-defined]  # not to stdout
    finally:
        pipe.flush()


if __name__ == "__main__":
    _power_on()
