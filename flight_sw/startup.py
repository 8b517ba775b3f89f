"""From reset to the main loop."""

import gc
import json

from flight_sw.clock import Clock
from flight_sw.hardware import Hardware, make_actuators

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.drivers.actuators import Actuators
    from flight_sw.loop import Loop

_LOADING_BYTES = 4096

ready = False  # `tumble flash` reads this at the prompt


def start() -> None:
    global ready
    config = read_config()
    actuators = make_actuators(config["profile"])  # loading is slow: the outputs go low first
    try:
        loop = load(config, actuators)
        for pins in ("torquers", "valves", "wheels"):  # their names would hold 1 KiB of heap
            del config["profile"][pins]
        del config
        ready = True
        loop.run()
    finally:  # an error or Ctrl-C; the watchdog then resets the board
        actuators.all_off()


def read_config() -> dict:
    with open("config.json") as file:
        return json.loads(file.read())


def load(config: dict, actuators: "Actuators") -> "Loop":
    # Collecting often packs what is loaded together, and leaves the free heap in one piece.
    gc.threshold(_LOADING_BYTES)
    from flight_sw.loop import Loop

    loop = Loop(Hardware(config, actuators), Clock(), config["firmware_hash"])
    gc.threshold(-1)
    return loop
