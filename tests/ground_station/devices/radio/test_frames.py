import pytest
from digi.xbee.models.address import XBee16BitAddress, XBee64BitAddress
from digi.xbee.models.status import ModemStatus
from digi.xbee.packets.common import ModemStatusPacket, ReceivePacket
from hypothesis import given
from hypothesis import strategies as st

from ground_station.devices.radio.frames import LONGEST_FRAME, Deframer, Received, transmit_request

SOURCE = 0x0013A2007E7D1113  # every byte that AP=2 escapes
modes = pytest.mark.parametrize("mode", [1, 2])
awkward = st.lists(st.sampled_from(b"\x7e\x7d\x11\x13\x00\x5e\x90a"), max_size=65).map(bytes)


def frame(payload, mode):
    source = XBee64BitAddress(bytearray(SOURCE.to_bytes(8)))
    packet = ReceivePacket(source, XBee16BitAddress.UNKNOWN_ADDRESS, 1, bytearray(payload))
    return bytes(packet.output(escaped=mode == 2))


def test_a_request_is_the_example_of_digis_zigbee_guide_with_frame_id_zero():
    example = "7E 0016 10 00 0013A200400A0127 FFFE 00 00 5478446174613041 14"
    assert transmit_request(0x0013A200400A0127, b"TxData0A", 1) == bytes.fromhex(example)


def test_the_legacy_frame_of_digis_802_15_4_guide_is_read():
    example = bytes.fromhex("7E 0011 80 0013A20012345678 5E 01 547844617461 11")
    assert Deframer(1).feed(example) == [Received(0x0013A20012345678, b"TxData")]


@modes
@given(payloads=st.lists(awkward | st.binary(max_size=65), max_size=5), size=st.integers(1, 90))
def test_frames_arrive_however_the_stream_is_cut(mode, payloads, size):
    stream = b"".join(frame(payload, mode) for payload in payloads)
    deframer = Deframer(mode)
    pieces = (stream[at : at + size] for at in range(0, len(stream), size))
    received = [packet for piece in pieces for packet in deframer.feed(piece)]
    assert received == [Received(SOURCE, payload) for payload in payloads]
    assert deframer.corrupt == 0


@modes
def test_any_one_damaged_byte_costs_that_frame_only_and_never_delays_the_next(mode):
    first, second = frame(b"\x7e\x00\x40 first \x7d", mode), frame(b"second", mode)
    for at in range(len(first)):
        for value in set(range(256)) - {first[at]}:
            deframer = Deframer(mode)
            deframer.feed(first[:at] + bytes([value]) + first[at + 1 :])
            assert deframer.feed(second)[-1:] == [Received(SOURCE, b"second")], (at, value)


@modes
def test_a_damaged_frame_is_counted_once_and_a_status_frame_not_at_all(mode):
    deframer = Deframer(mode)
    status = bytes(ModemStatusPacket(ModemStatus.HARDWARE_RESET).output(escaped=mode == 2))
    stream = status + frame(b"good", mode).replace(b"good", b"gold") + frame(b"next", mode)
    assert [p.payload for byte in stream for p in deframer.feed(bytes([byte]))] == [b"next"]
    assert deframer.corrupt == 1


@modes
@given(noise=st.lists(awkward | st.binary(max_size=400), max_size=12))
def test_noise_is_neither_kept_nor_in_the_way(mode, noise):
    deframer = Deframer(mode)
    for piece in noise:
        deframer.feed(piece)
        assert len(deframer._pending) <= 2 * LONGEST_FRAME
    assert Received(SOURCE, b"after") in deframer.feed(frame(b"after", mode) * 2)
