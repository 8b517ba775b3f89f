"""MicroPython's `gc`, with the heap of the board that this process stands for, in its sizes.

Pointers here have 64 bits, so the same objects take `wire.HEAP_RATIO` times the bytes. The tables
of interned names are left out of that ratio: they grow by doubling, and the stand-ins' own names
would decide when.
"""

from gc import collect, disable, enable, isenabled  # noqa: F401

import wire

_gc = __import__("gc")  # MicroPython's, which has more than the type checker's
_NAME_TABLES = 8 * 1024  # on a board: those tables, the loader and the drive
_PINS = 5 * 1024  # the stand-ins' are objects on the heap, and a board's are not
_OWN_USE = 4096  # for the stand-ins' messages; it is never counted as free
_ballast: "list[bytearray]" = []
_board_bytes = 0


def limit(board_kib: int) -> None:
    """Fills the heap until as much is free as on that board before it loads the firmware."""
    global _board_bytes
    _board_bytes = board_kib * 1024
    for batch in range(0, 2600, 20):  # new names, until they have opened a table of that size
        free = _gc.mem_free()
        for number in range(batch, batch + 20):
            hasattr(_gc, "n%d" % number)
        if free - _gc.mem_free() > 1280 * 10:
            break
    collect()
    target = (_board_bytes - _NAME_TABLES) * wire.HEAP_RATIO + _PINS + _OWN_USE
    for size in (4096, 256):
        while _gc.mem_free() - size > target:
            _ballast.append(bytearray(size))
        collect()


def mem_free() -> int:
    return max(int((_gc.mem_free() - _OWN_USE) / wire.HEAP_RATIO), 0)


def mem_alloc() -> int:
    return _board_bytes - mem_free()


def threshold(amount: int) -> None:
    _gc.threshold(amount if amount < 0 else int(amount * wire.HEAP_RATIO))
