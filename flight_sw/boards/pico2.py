"""Raspberry Pi Pico 2 and Pico 2 W (RP2350), which have the Pico's pins."""

from flight_sw.boards import pico

PROFILE = dict(pico.PROFILE, watchdog={"id": 0, "scratch": 0x400D801C})

BOARD = dict(pico.BOARD, micropython=(1, 24), chip="RP2350", heap_kib=420, slowdown=1.12)
