"""The link to a board with its own firmware, against scripted bytes and stock sockets."""

import math
import select
import socket

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flight_sw.dictionary import messages, states
from ground_station.bench.file import load_bench
from ground_station.devices.link.line_checks import FrozenGyro
from ground_station.devices.link.line_settings import TelemetrySettings
from ground_station.devices.link.lines import BOOT_S, MOST_LINES_S, LineLink
from ground_station.devices.link.udp import UdpPort
from ground_station.devices.ports import TappedPort
from sim_reference.files.errors import InputError

KEYS = {"time_column": 1, "time_unit": "ms", "rate_columns": [2, 3, 4], "rate_unit": "deg/s"}


class Script:
    """A port, and a link that is polled every 50 ms."""

    name = "the port"

    def __init__(self, **keys):
        self.now, self.plugged = 0.0, True
        self.waiting, self.written, self.codes, self.frames = b"", [], [], []
        described = TelemetrySettings(**{**KEYS, "start": "go", "stop": "halt", **keys})
        self.link = LineLink(TappedPort(self, len), described, self.on_event, lambda command: None)

    def on_event(self, kind, code, message, subject=""):
        self.codes.append(code)

    def open(self):
        if not self.plugged:
            raise OSError("unplugged")

    def read(self):
        self.open()
        data, self.waiting = self.waiting, b""
        return data

    def write(self, data):
        self.written.append((self.now, data))

    def close(self):
        pass

    def poll(self, data=b""):
        self.now, self.waiting = round(self.now + 0.05, 6), data
        self.frames += self.link.poll(self.now)

    def prints(self, seconds, from_ms=0, counts_ms=1):
        for step in range(round(seconds / 0.05)):
            self.poll(f"{(from_ms + 50 * step) * counts_ms},0.1,0.2,{17 - step / 100}\r\n".encode())


def test_start_waits_for_an_arduino_to_boot_and_nothing_else_is_ever_sent():
    script = Script()
    script.link.start()
    assert script.link.send(messages.ARM, b"\1").state == "refused"
    for _ in range(60):
        script.poll()
    ((when, line),) = script.written
    assert line == b"go\n" and BOOT_S <= when < BOOT_S + 0.2


def test_a_stop_cancels_a_start_that_is_still_waiting():
    script = Script()
    start, stop = script.link.start(), script.link.send(messages.STOP)
    script.prints(1)
    assert (start.state, stop.state) == ("cancelled", "written")
    assert [line for _, line in script.written] == [b"halt\n"]
    assert {frame.mode for frame in script.frames} == {states.SAFE}


def test_a_clock_that_is_zeroed_by_the_start_line_is_no_restart_but_a_later_one_is():
    script = Script()
    script.prints(2, from_ms=50_000)
    script.link.start()
    script.poll()
    script.prints(5)
    assert "board_reset" not in script.codes
    script.prints(2)
    assert script.codes.count("board_reset") == 1 and script.frames[-1].boot == 1
    assert np.all(np.diff([frame.board_ms for frame in script.frames]) > 0)


@pytest.mark.parametrize(
    ("obeys_at", "stops", "ignored"), [(1, 1, False), (2, 2, False), (9, 4, True)]
)
def test_a_stop_is_repeated_while_the_printed_commands_are_on(obeys_at, stops, ignored):
    script = Script(duty_columns=[5, 6, 7])
    for step in range(100):
        if step == 20:
            stop = script.link.send(messages.STOP)
        duty = 0 if len(script.written) >= obeys_at else 0.5
        script.poll(f"{50 * step},0.1,0.2,17,0,{duty},0\n".encode())
    assert (stop.state, len(script.written)) == ("written", stops)
    assert ("stop_ignored" in script.codes) == ignored


def test_a_valves_totals_count_from_the_start_of_the_test():
    script = Script(valve_columns=[5], start=None)
    for step in range(60):
        if step == 40:
            script.link.start()
        script.poll(f"{50 * step},0.1,0.2,17,{step % 2}\n".encode())
    during = [frame.values for frame in script.frames if frame.mode != states.SAFE]
    assert (during[0]["valve_1_on_s"], during[0]["valve_1_firings"]) == (0, 0)
    assert during[-1]["valve_1_on_s"] == pytest.approx(0.5)


def test_half_a_line_from_before_an_unplug_never_joins_half_a_line_from_after():
    script = Script()
    script.prints(1)
    script.poll(b"1000,0.1,0.2,1")
    script.plugged = False
    script.poll()
    script.plugged = True
    for _ in range(12):
        script.poll()
    script.poll(b"99.5\r\n")
    script.prints(1, from_ms=1750)
    assert {"radio_port_lost", "radio_port_back"} <= set(script.codes)
    assert max(frame.values["rate_z_deg_s"] for frame in script.frames) == 17


@pytest.mark.parametrize(("unit", "counts_ms"), [("s", 1), ("ms", 1000), ("us", 1)])
def test_a_wrong_unit_of_time_is_a_fault(unit, counts_ms):
    script = Script(time_unit=unit)
    script.prints(5, counts_ms=counts_ms)
    assert "time_unit" in script.link.fault and "lines_unreadable" in script.codes


def test_a_wrong_sample_rate_raises_an_alarm():
    script = Script(time_column=None, time_unit=None, sample_rate_hz=40)
    script.prints(10)
    assert script.codes.count("clock_mismatch") == 1


def test_lines_that_were_held_up_on_the_way_are_no_wrong_clock():
    script = Script()
    script.prints(2)
    for _ in range(120):
        script.poll()
    script.poll("".join(f"{ms},0.1,0.2,17\n" for ms in range(2000, 8000, 50)).encode())
    assert script.link.live and "clock_mismatch" not in script.codes


def test_a_flood_is_cut_to_whole_lines_within_the_limit():
    script = Script(time_unit="us")
    text = "".join(f"{count * 100},1,2,3\n" for count in range(30_000)).encode()
    size = len(text) // 60
    for first in range(0, len(text), size):
        script.poll(text[first : first + size])
    assert script.link.lost >= 30_000 - 5.1 * MOST_LINES_S and "line_rate_limit" in script.codes
    assert {frame.values["rate_z_deg_s"] for frame in script.frames} == {3}


def test_many_lines_with_no_clock_do_not_stretch_the_time():
    script = Script(time_column=None, time_unit=None)
    for _ in range(40):
        script.poll(b"0,1,2,3\n" * 90)
    assert script.frames[-1].board_ms == pytest.approx(2000, abs=2)


@settings(max_examples=40)
@given(st.lists(st.binary(max_size=60), max_size=8))
def test_no_bytes_raise_or_keep_later_samples_out(chunks):
    script = Script()
    script.prints(1)
    for chunk in [*chunks, b"\n"]:
        script.poll(chunk)
    script.prints(1, from_ms=1000 + 50 * (len(chunks) + 1))
    assert script.link.live and script.frames[-1].values["rate_z_deg_s"] == pytest.approx(16.81)


@pytest.mark.parametrize(
    ("noise", "decimals", "frozen"), [(0.05, 3, True), (0.01, 1, False), (0, 3, False)]
)
def test_a_gyro_is_frozen_only_if_it_had_shown_noise(noise, decimals, frozen):
    gyro, rng = FrozenGyro(), np.random.default_rng(0)
    for step in range(400):
        rate = round(5 * math.exp(-step / 30) + noise * rng.standard_normal(), decimals)
        assert not gyro.is_frozen([0, 0, rate], step / 20)
    assert [gyro.is_frozen([0, 0, 0], 20 + step / 20) for step in range(25)][-1] == frozen


@pytest.fixture
def listener():
    port = UdpPort("udp", ("127.0.0.1", 0))
    port.open()
    with (
        socket.socket(type=socket.SOCK_DGRAM) as board,
        socket.socket(type=socket.SOCK_DGRAM) as other,
    ):

        def heard(sender, data):
            sender.sendto(data, port._socket.getsockname())
            select.select([port._socket], [], [], 30)
            return port.read()

        board.settimeout(30)
        yield port, heard, board, other
    port.close()


def test_udp_takes_one_sender_and_answers_that_one(listener, monkeypatch):
    port, heard, board, other = listener
    monkeypatch.setattr("time.monotonic", lambda: 100.0)
    assert heard(board, b"1,2") == b"1,2\n"
    assert heard(other, b"9,9\n") == b"" and port.stranger[1] == other.getsockname()[1]
    port.write(b"halt\n")
    assert board.recv(100) == b"halt\n"
    monkeypatch.setattr("time.monotonic", lambda: 102.0)  # it restarts, and has another port
    assert heard(other, b"3,4\n") == b"3,4\n"


def test_udp_listens_on_loopback_unless_told_otherwise():
    assert TelemetrySettings(port="udp://:9000").real_port()._local == ("127.0.0.1", 9000)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('port = "udp://127.0.0.1"', "such as udp://127.0.0.1:9000"),
        ('port = "tcp://:99999"', "such as tcp://"),
        ('port = "http://board"', "serial, tcp:// or udp://"),
        ('port = "COM3"\nboard_address = "127.0.0.1"', "udp:// port only"),
        ('stop = "halt\\ngo"', "one line"),
        ('start = "x"\nstop = "x"', "STOP could start it"),
        ("rate_colums = [1, 2, 3]", "did you mean telemetry.rate_columns"),
        ('[radio]\nport = "COM3"', "keep one"),
    ],
)
def test_a_bad_description_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "bench.toml").write_text(f"[telemetry]\n{text}\n")
    with pytest.raises(InputError, match=cause):
        load_bench(tmp_path / "bench.toml")
