"""Pyboard v1.1 (STM32F405)."""

PROFILE = {
    "uart": {"id": 3},
    "can": {"kind": "machine", "id": 1},
    "i2c": {"id": None, "scl": "X9", "sda": "X10"},
    # X9, X10, Y9 and Y10 have pull-up resistors, which would drive an actuator during a reset.
    "torquers": [["X1", "X2"], ["X3", "X4"], ["Y1", "Y2"]],
    "wheels": [["Y7", "X11"], ["Y8", "X12"], ["Y11", "Y5"], ["Y12", "Y6"]],
    "pwm": True,
    "valves": ["X5", "X6", "X7", "X8", "X19", "X20", "X21", "X22"],
    "armed_led": "LED_RED",
    "watchdog": {"id": 0},
}

BOARD = {
    "buses": {
        "uart": {3: {"UART TX": "Y9", "UART RX": "Y10"}},
        "can": {1: {"CAN TXD": "Y4", "CAN RXD": "Y3"}, 2: {"CAN TXD": "Y6", "CAN RXD": "Y5"}},
    },
    "sensors": "tumblebench",
    "micropython": (1, 28),
    "platform": "pyboard",
    "heap_kib": 100,
    "slowdown": 1.0,
    "probe_target": "stm32f405rgtx",
}
