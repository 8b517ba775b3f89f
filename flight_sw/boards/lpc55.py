"""LPCXpresso55S69 (NXP LPC55S69) under MicroPython's Zephyr port, with an MCP2515 on SPI."""

PROFILE = {
    "uart": {"id": "flexcomm2"},
    "can": {"kind": "mcp2515", "spi": "hs_lspi", "cs": ["gpio1", 1], "crystal_hz": 16000000},
    # The header's other pins are pulled high by an LED, a button or the I²C bus.
    "torquers": [
        [["gpio0", 15], ["gpio1", 10]],
        [["gpio1", 8], ["gpio1", 5]],
        [["gpio0", 16], ["gpio0", 23]],
    ],
    "wheels": [],
    "pwm": False,  # Zephyr makes a pin either a PWM channel or a GPIO, when it is built
    "valves": [["gpio1", 31], ["gpio0", 19], ["gpio0", 20], ["gpio0", 21]],
    "armed_led": ["gpio0", 0],
    "watchdog": {"id": 0},
}

BOARD = {
    "buses": {
        "uart": {"flexcomm2": {"UART TX": ["gpio0", 27], "UART RX": ["gpio1", 24]}},
        "can": {
            "hs_lspi": {
                "MCP2515 SCK": ["gpio1", 2],
                "MCP2515 SI": ["gpio0", 26],
                "MCP2515 SO": ["gpio1", 3],
            }
        },
    },
    "sensors": "tumblebench",
    "micropython": (1, 29),  # 1.28 has no setting that adds `json` and `random`
    "platform": "zephyr",
    "heap_kib": 141,
    "slowdown": 1.17,
    "probe_target": "lpc55s69",
}
