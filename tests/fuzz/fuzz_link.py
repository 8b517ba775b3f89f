"""Coverage-guided fuzzing of the station's deframer and decoder. Needs atheris.

    python tests/fuzz/fuzz_link.py -max_total_time=120 -max_len=600 CORPUS_FOLDER

Whatever arrives, the link must not raise, and a sound frame that follows must get through.
"""

import struct
import sys

import atheris

with atheris.instrument_imports(include=["ground_station.devices"]):
    from ground_station.devices.link.alarms import Alarms
    from ground_station.devices.link.link import Link

from flight_sw.dictionary import messages
from ground_station.devices.radio.settings import RadioSettings
from hil_bench.devices.xbee.serial_line import framed

RADIOS = [RadioSettings(api_mode=1), RadioSettings(api_mode=2)]
SIZES = {kind: struct.calcsize(layout) for kind, layout in messages.TELEMETRY.items()}
FRESH_BOOT = 1000


class Port:
    name, unread = "fuzz", b""

    def read(self):
        data, self.unread = self.unread, b""
        return data

    def ignore(self, *_):
        pass

    open = write = close = ignore


def one_input(raw):
    data, port, alarms = atheris.FuzzedDataProvider(raw), Port(), Alarms(lambda *event: None)
    radio = data.PickValueInList(RADIOS)
    link, now = Link(port, radio, port.ignore, port.ignore), 0.0

    def heard(kind, boot, body):
        head = b"\x90" + bytes.fromhex(radio.board_address) + b"\xff\xfe\x01"
        return framed(head + messages.seal(kind, boot, body), radio.api_mode == 2)

    while data.remaining_bytes():
        choice, kind = data.ConsumeIntInRange(0, 3), data.ConsumeIntInRange(0, 6)
        size = SIZES[kind] if kind in SIZES and choice == 3 else data.ConsumeIntInRange(0, 70)
        noise = data.ConsumeBytes(size)
        if choice == 0:
            port.unread = noise
        elif choice == 1:
            port.unread = framed(b"\x90" * (kind & 1) + noise + b"\0", radio.api_mode == 2)
            link.send(kind)
        else:
            port.unread = heard(kind, data.ConsumeIntInRange(0, 2), noise)
        for frame in link.poll(now := now + data.ConsumeIntInRange(0, 20) / 10):
            alarms.check(frame, now)
        assert link.missing <= messages.BACKLOG_FRAMES and link.lost >= 0
    # In API mode 1, noise can by chance make a frame that swallows the start of the next.
    port.unread = 4 * heard(
        messages.TORQUER_TELEMETRY, FRESH_BOOT, bytes(SIZES[messages.TORQUER_TELEMETRY])
    )
    link.poll(now)
    assert link.latest.boot == FRESH_BOOT


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
