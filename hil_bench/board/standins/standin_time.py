"""MicroPython's `time`, with a board's ticks: they wrap at 2^30, and here soon after boot."""

import pipe
import port

_PERIOD = 1 << 30
_FIRST_WRAP_S = 25


def ticks_us() -> int:
    period = port.TICKS_US_PERIOD.get(port.platform, _PERIOD)
    return (pipe.now_us - _FIRST_WRAP_S * 1_000_000) % period


def ticks_ms() -> int:
    return (pipe.now_us // 1000 - _FIRST_WRAP_S * 1000) % _PERIOD


def ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) % _PERIOD


def ticks_diff(later: int, earlier: int) -> int:
    return (later - earlier + _PERIOD // 2) % _PERIOD - _PERIOD // 2


sleep_us = pipe.sleep_us


def sleep_ms(duration: int) -> None:
    pipe.sleep_us(duration * 1000)


def sleep(seconds: float) -> None:
    pipe.sleep_us(int(seconds * 1e6))
