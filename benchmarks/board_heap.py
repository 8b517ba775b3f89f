"""The heap that the flashed firmware holds on a 32-bit MicroPython, against a pyboard's.

The Unix port has 64-bit objects, so this uses the WebAssembly port. It needs Node.js and npm.
"""

import json
import subprocess
import tempfile
from pathlib import Path

from ground_station.bench.board_settings import BoardSettings, board_config
from ground_station.devices.radio.settings import RadioSettings
from ground_station.procedures.flashing.bundle import build_bundle

PYBOARD_KIB = 100
PORT = "@micropython/micropython-webassembly-pyscript"

# This port collects only between calls, and only once something has been allocated.
MEASURE = """
import {loadMicroPython} from "%s/micropython.mjs";
const [files, setUp, boot] = JSON.parse((await import("fs")).readFileSync("job.json"));
const mp = await loadMicroPython({heapsize: 1 << 22});
for (const [name, hex] of Object.entries(files)) {
  mp.FS.mkdirTree("/" + name.replace(/[^/]*$/, ""));
  mp.FS.writeFile("/" + name, Buffer.from(hex, "hex"));
}
function used(code) {
  mp.runPython(code);
  for (let i = 0; i < 3; i++) { mp.runPython("gc.collect()"); mp.runPython("bytearray(9); None"); }
  mp.runPython("used = gc.mem_alloc()");
  return mp.globals.get("used");
}
const before = used(setUp);
console.log(used(boot) - before);
"""
SET_UP = """
import gc, sys
class Mute:
    OUT = 1
    def __init__(self, *_, **__): pass
    def __getattr__(self, _): return lambda *_, **__: None
class machine: Pin = PWM = UART = CAN = Mute
sys.modules["machine"] = machine
"""
BOOT = """
from flight_sw import startup
loop = startup.load(config := startup.read_config(), startup.make_actuators(config["profile"]))
"""


def main() -> None:
    config = board_config(BoardSettings(), RadioSettings()) | {"firmware_hash": "0" * 16}
    files = {name: data.hex() for name, data in build_bundle(config).files.items()}
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["npm", "install", "--silent", "--prefix", folder, PORT], check=True)
        Path(folder, "measure.mjs").write_text(MEASURE % PORT)
        Path(folder, "job.json").write_text(json.dumps([files, SET_UP, BOOT]))
        kib = int(subprocess.check_output(["node", "measure.mjs"], cwd=folder)) / 1024
    print(f"the firmware holds {kib:.0f} KiB, {kib / PYBOARD_KIB:.0%} of a pyboard's heap")


if __name__ == "__main__":
    main()
