"""A supply that never answers does not delay telemetry: no poll of the cage takes a frame's time.

The supplies are loopback sockets that accept and stay silent, two by raw TCP and one by VISA.
"""

import socket
import sys
import time

from ground_station.devices.cage.cage import Cage
from ground_station.devices.cage.connections import real_ports
from ground_station.devices.cage.settings import CageSettings
from ground_station.devices.clock import WallClock

FRAME_S = 0.1
TARGET = 0.5
DURATION_S = 10
FORMS = {"x": "tcp://127.0.0.1:{}", "y": "tcp://localhost:{}", "z": "TCPIP::127.0.0.1::{}::SOCKET"}


def main() -> int:
    with socket.create_server(("127.0.0.1", 0), backlog=64) as silent:
        table = CageSettings().model_dump()
        for name, form in FORMS.items():
            table["supplies"][name]["port"] = form.format(silent.getsockname()[1])
        settings, clock, longest_s = CageSettings(**table), WallClock(), 0.0
        cage = Cage(settings, real_ports(settings), lambda *event: None)
        while (now := clock.now()) < DURATION_S:
            start = time.perf_counter()
            cage.poll(now)
            longest_s = max(longest_s, time.perf_counter() - start)
            clock.wait()
        cage.close()
    share = longest_s / FRAME_S
    print(f"the cage's verdict: {cage.fault}")
    print(f"longest poll {1e3 * longest_s:.1f} ms, {share:.2f} of a frame (target: under {TARGET})")
    return int(share >= TARGET)


if __name__ == "__main__":
    sys.exit(main())
