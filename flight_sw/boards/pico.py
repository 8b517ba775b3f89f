"""Raspberry Pi Pico and Pico W (RP2040)."""

PROFILE = {
    "uart": {"id": 0},
    "i2c": {"id": 0, "scl": "GP5", "sda": "GP4"},
    # Two neighbouring pins share a PWM slice, and so a frequency. Each pair here has its own.
    "torquers": [["GP6", "GP7"], ["GP8", "GP9"], ["GP10", "GP11"]],
    "wheels": [["GP2", "GP3"], ["GP12", "GP13"], ["GP14", "GP15"], ["GP16", "GP17"]],
    "pwm": True,
    "valves": ["GP18", "GP19", "GP20", "GP21", "GP22", "GP26", "GP27", "GP28"],
    "armed_led": "LED",
    "watchdog": {"id": 0, "scratch": 0x4005801C},  # the address of its scratch register 4
}

BOARD = {
    "buses": {
        "uart": {0: {"UART TX": "GP0", "UART RX": "GP1"}, 1: {"UART TX": "GP4", "UART RX": "GP5"}}
    },
    "sensors": ["lsm6dsox", "lis3mdl"],
    "micropython": (1, 23),
    "platform": "rp2",
    "chip": "RP2040",
    "heap_kib": 180,  # a Pico W's
    "slowdown": 2.5,  # assumed: it has no floating-point unit
    "image": "hold BOOTSEL while you plug it in, and copy the .uf2 file to the drive that appears",
}
