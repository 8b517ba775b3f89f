from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flight_sw.drivers import mcp2515
from flight_sw.drivers.mcp2515 import MCP2515, bit_timing
from hil_bench.board.standins.mcp2515_chip import CNF1, CNF2, CNF3, Chip

EXTENDED, REMOTE = MCP2515.FLAG_EXT_ID, MCP2515.FLAG_RTR
frames = st.one_of(
    st.tuples(st.integers(0, 0x7FF), st.just(0), st.binary(max_size=8)),
    st.tuples(st.integers(0, 2**29 - 1), st.just(EXTENDED), st.binary(max_size=8)),
)
slept_us = []


@pytest.fixture(autouse=True, scope="module")
def micropython_time():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mcp2515, "time", SimpleNamespace(sleep_us=slept_us.append))
        yield


class Wired:
    def __init__(self, bitrate=1_000_000, crystal_hz=16_000_000, miso=None):
        self.sent = []
        self.miso = miso  # the level at which a broken wire stays
        slept_us.clear()
        self.chip = Chip(crystal_hz, bitrate, lambda *f: self.sent.append(f), lambda: sum(slept_us))
        self.can = MCP2515(self, SimpleNamespace(value=self.chip.select), bitrate, crystal_hz)

    def write_readinto(self, request, reply):
        reply[:] = self.chip.exchange(request) if self.miso is None else [self.miso] * len(request)

    def received(self):
        return [(m[0], m[2], bytes(m[1])) for m in iter(self.can.recv, None)]


def test_the_model_agrees_with_the_arduino_libraries_table_for_one_megabit():
    chip = Chip(16_000_000, 0, None, None)
    chip.registers[CNF1], chip.registers[CNF2], chip.registers[CNF3] = 0x00, 0xD0, 0x82
    assert chip.bitrate() == 1_000_000


@pytest.mark.parametrize("crystal_hz", [16_000_000, 20_000_000])
@pytest.mark.parametrize("bitrate", [125_000, 250_000, 500_000, 1_000_000])
def test_the_bit_rate_is_exact(crystal_hz, bitrate):
    assert Wired(bitrate, crystal_hz).chip.bitrate() == bitrate


def test_the_common_8_mhz_module_is_refused_at_one_megabit():
    with pytest.raises(ValueError, match="cannot make"):
        bit_timing(8_000_000, 1_000_000)


def test_an_extended_identifier_lies_in_the_registers_as_the_data_sheet_draws_it():
    wired = Wired()
    wired.can.send(0x18FF6A80, b"\x01", EXTENDED)
    assert wired.chip.registers[0x51:0x57] == bytes.fromhex("C7 EB 6A 80 01 01")


@given(frames)
def test_any_frame_passes_each_way(frame):
    identifier, flags, data = frame
    wired = Wired()
    wired.can.set_filters(None)
    wired.can.send(identifier, data, flags)
    wired.chip.arrive(*frame)
    assert wired.sent == wired.received() == [frame]


@pytest.mark.parametrize("flags", [REMOTE, REMOTE | EXTENDED])
def test_a_remote_request_is_marked(flags):
    wired = Wired()
    wired.can.set_filters(None)
    wired.chip.arrive(0x55, flags, bytes(3))
    assert wired.received() == [(0x55, flags, bytes(3))]


def test_nothing_is_received_before_filters_are_set_and_then_only_what_matches():
    wired = Wired()
    wired.chip.arrive(0x110, 0, b"")
    assert wired.received() == []
    wired.can.restart()
    wired.can.set_filters([(wanted, 0x7FF, 0) for wanted in (0x110, 0x120, 0x130)])
    heard = []
    for identifier in range(0x800):
        wired.chip.arrive(identifier, 0, b"\xff\xff")
        wired.chip.arrive(identifier << 18, EXTENDED, b"")
        heard += [frame[0] for frame in wired.received()]
    assert heard == [0x110, 0x120, 0x130]


def test_messages_keep_their_order_and_an_overrun_is_reported():
    wired = Wired()
    wired.can.set_filters(None)
    for identifier in (1, 2, 3):
        wired.chip.arrive(identifier, 0, b"")
    first = wired.can.recv()
    assert (first[0], first[3]) == (1, MCP2515.RECV_ERR_OVERRUN)
    wired.chip.arrive(4, 0, b"")
    assert [frame[0] for frame in wired.received()] == [2, 4]


def test_with_nobody_to_acknowledge_the_queue_fills_and_later_leaves_in_order():
    wired = Wired()
    wired.chip.acknowledged = False
    assert [wired.can.send(0x100, bytes([n])) for n in range(4)] == [2, 1, 0, None]
    wired.chip.acknowledged = True
    wired.can.state()
    assert [frame[2][0] for frame in wired.sent] == [0, 1, 2]


def test_a_restart_ends_bus_off_and_keeps_the_filters():
    wired = Wired()
    wired.can.set_filters([(0x110, 0x7FF, 0)])
    for errors, state in ((95, 1), (96, 2), (128, 3), (256, MCP2515.STATE_BUS_OFF)):
        wired.chip.count_errors(errors, 0)
        assert wired.can.state() == state
    wired.can.send(0x100, b"")
    assert not wired.sent
    wired.can.restart()
    for identifier in (0x111, 0x110):
        wired.chip.arrive(identifier, 0, b"")
    assert wired.received() == [(0x110, 0, b"")]


@pytest.mark.parametrize("level", [0x00, 0xFF])
def test_a_missing_chip_is_stopped_and_found_when_it_is_back(level):
    wired = Wired(miso=level)
    wired.can.set_filters(None)
    assert (wired.can.state(), wired.can.recv()) == (MCP2515.STATE_STOPPED, None)
    wired.miso = None
    wired.can.restart()
    assert wired.can.state() == MCP2515.STATE_ACTIVE
    wired.miso = level  # lost while it runs
    assert (wired.can.state(), wired.can.recv()) == (MCP2515.STATE_STOPPED, None)


def test_a_chip_that_takes_5_ms_to_reset_is_waited_for():
    wired = Wired()
    wired.chip.reset_us = 5000
    wired.can.restart()
    assert wired.can.state() == MCP2515.STATE_ACTIVE


def test_a_missing_chip_holds_up_a_restart_for_under_10_ms():
    Wired(miso=0xFF)
    assert sum(slept_us) < 10_000
