"""Teensy 4.1 (NXP i.MX RT1062)."""

PROFILE = {
    "uart": {"id": 1},
    "can": {"kind": "machine", "id": 1},
    "i2c": {"id": None, "scl": "D24", "sda": "D25"},
    # Each pair is channels A and B of one FlexPWM submodule.
    "torquers": [["D2", "D3"], ["D6", "D9"], ["D8", "D7"]],
    "wheels": [["D4", "D38"], ["D5", "D39"], ["D36", "D40"], ["D37", "D41"]],
    "pwm": True,
    "valves": ["D14", "D15", "D16", "D17", "D18", "D19", "D20", "D21"],
    "armed_led": "LED",
    "watchdog": {"id": 0},
}

BOARD = {
    "buses": {
        "uart": {1: {"UART TX": "D1", "UART RX": "D0"}},
        "can": {1: {"CAN TXD": "D22", "CAN RXD": "D23"}},
    },
    "sensors": "tumblebench",
    "micropython": (1, 29),
    "platform": "mimxrt",
    "heap_kib": 500,
    "slowdown": 0.28,
    "image": "write the image with Teensy Loader",  # its debug pins belong to its bootloader chip
}
