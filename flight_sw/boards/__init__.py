"""Boards, as data.

`PROFILE` is what the firmware drives; `tumble flash` writes it into the board's config.json. A pin
is whatever `machine.Pin` takes on that board, and a list stands for a tuple. An I2C bus with no id
is driven by software.

`BOARD` is what the desktop must know besides:
- `buses`: the pins that a UART or CAN controller takes, by its id;
- `sensors`: those that the board has unless bench.toml names others;
- `micropython`, `platform`, `chip`: the oldest release that has all the drivers, its
  `sys.platform`, and a word of its `sys.implementation._machine` where that matters;
- `heap_kib`: the least heap that such a board has;
- `slowdown`: the time that code takes there over a pyboard's, by their clock rates;
- `probe_target`: pyOCD's name for the chip; or `image`, how else MicroPython gets onto it.
"""

NAMES = ("pyboard", "teensy41", "lpc55", "pico", "pico2")
