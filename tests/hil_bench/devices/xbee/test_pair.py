import os
import select
import threading
import time

import numpy as np
import pytest
from digi.xbee.devices import RemoteXBeeDevice, XBeeDevice
from digi.xbee.exception import ATCommandException, TransmitException
from digi.xbee.models.address import XBee64BitAddress
from digi.xbee.models.protocol import XBeeProtocol
from hypothesis import given
from hypothesis import strategies as st

from ground_station.devices.radio.frames import Deframer, Received, transmit_request
from ground_station.devices.radio.pairing import wanted
from ground_station.devices.radio.settings import RadioSettings
from hil_bench.devices.xbee.pair import XBeePair

STATION, BOARD = 0x0013A20041000001, 0x0013A20041000002


def new_pair(mode=2, family="digimesh", baud=115200):
    addresses = {"station_address": STATION, "board_address": BOARD}
    pair = XBeePair(np.random.default_rng(1), baud=baud, api_mode=mode, family=family, **addresses)
    pair.loss = 0
    return pair


@pytest.fixture
def on_ptys():
    """Serves both radios of a pair in wall-clock time and opens them with stock digi-xbee."""
    tty = pytest.importorskip("tty")
    stop, devices, threads = threading.Event(), [], []
    ends = [os.openpty() for _ in range(2)]

    def serve(pair):
        radios = {ends[0][0]: pair.station, ends[1][0]: pair.board}
        while not stop.is_set():
            for ready in select.select(list(radios), [], [], 0.002)[0]:
                radios[ready].receive(os.read(ready, 4096), time.monotonic())
            for master, radio in radios.items():
                os.write(master, radio.transmit(time.monotonic()))

    def start(pair):
        threads.append(threading.Thread(target=serve, args=[pair]))
        threads[0].start()
        for _, slave in ends:
            tty.setraw(slave)
            devices.append(XBeeDevice(os.ttyname(slave), 115200))
            devices[-1].open()
        return devices

    yield start
    for device in devices:
        device.close()
    stop.set()
    for thread in threads:
        thread.join()
    for descriptor in (*ends[0], *ends[1]):
        os.close(descriptor)


@pytest.mark.parametrize(
    ("family", "mode", "protocol"),
    [
        ("802.15.4", 1, XBeeProtocol.RAW_802_15_4),
        ("digimesh", 2, XBeeProtocol.DIGI_MESH),
        ("zigbee", 2, XBeeProtocol.ZIGBEE),
    ],
)
def test_stock_digi_xbee_opens_sends_and_receives(on_ptys, family, mode, protocol):
    station, board = on_ptys(new_pair(mode, family))
    assert station.get_protocol() == protocol
    assert str(board.get_64bit_addr()) == "0013A20041000002"

    payload = b"\x7e\x7d\x11\x13" + bytes(range(61))
    board.send_data(RemoteXBeeDevice(board, station.get_64bit_addr()), payload)
    message = station.read_data(5)
    assert message.data == payload
    assert message.remote_device.get_64bit_addr() == board.get_64bit_addr()

    nobody = XBee64BitAddress.from_hex_string("0013A20041000009")
    with pytest.raises(TransmitException):
        board.send_data(RemoteXBeeDevice(board, nobody), payload)
    with pytest.raises(ATCommandException):
        station.set_parameter("EE", bytearray([7]))


def test_a_packet_takes_two_serial_lines_and_the_air():
    pair = new_pair(1, baud=19200)
    pair.board.receive(transmit_request(STATION, bytes(65), 1), 10.0)
    due = 10.0 + (18 + 65) / 1920 + XBeePair.latency_s + (16 + 65) / 1920
    assert len(pair.station.transmit(due - 1e-5)) == 80
    assert len(pair.station.transmit(due + 1e-5)) == 1


def test_a_payload_over_65_bytes_is_not_sent():
    pair = new_pair()
    pair.board.receive(transmit_request(STATION, bytes(66), 2), 0.0)
    assert pair.station.transmit(1.0) == b""


@pytest.mark.parametrize(
    ("fault", "share"), [("loss", 0.7), ("corruption", 0.7), ("duplication", 1.3)]
)
def test_a_fault_strikes_as_often_as_asked(fault, share):
    pair, deframer, count = new_pair(), Deframer(2), 0
    setattr(pair, fault, 0.3)
    for tick in range(2000):
        pair.board.receive(transmit_request(STATION, b"telemetry", 2), tick / 10)
        count += len(deframer.feed(pair.station.transmit(tick / 10 + 0.05)))
    assert count / 2000 == pytest.approx(share, abs=0.03)


def test_an_injected_packet_bears_the_strangers_address():
    pair = new_pair()
    pair.inject(True, 0x1234567, b"arm", 0.0)
    assert Deframer(2).feed(pair.board.transmit(1.0)) == [Received(0x1234567, b"arm")]


def typed(radio, *timed):
    for moment, text in timed:
        radio.receive(text, moment)
    return radio.transmit(timed[-1][0] + 1.5)


def test_factory_radios_pass_bytes_and_pluses_without_guard_times():
    pair = new_pair(family="802.15.4")
    pair.restore_factory_settings()
    assert typed(pair.station, (0, b"a"), (0.5, b"+++"), (3, b"+++"), (3.5, b"b")) == b""
    assert pair.board.transmit(5.0) == b"a++++++b"


def test_command_mode_applies_on_leaving_and_forgets_what_was_not_written():
    radio = new_pair().station
    answers = typed(radio, (0, b"+++"), (2, b"ATID 0x1234,ID,ZZ,KY\r"))
    assert answers == b"OK\rOK\r1234\rERROR\rOK\r"
    assert radio.parameters.applied["ID"] == 0x7B07
    radio.transmit(13.0)  # ten seconds of silence end command mode
    assert radio.parameters.applied["ID"] == 0x1234
    typed(radio, (15, b"+++"), (17, b"ATFR\r"))
    assert radio.parameters.applied["ID"] == 0x7B07


@given(st.lists(st.binary(max_size=40) | st.sampled_from([b"\x7e\x00", b"\x7e", b"\x7d"])))
def test_noise_from_the_host_does_not_cost_the_next_escaped_frame(noise):
    pair = new_pair()
    for piece in [b"x", *noise, transmit_request(STATION, b"after", 2)]:
        pair.board.receive(piece, 0.0)
    assert Received(BOARD, b"after") in Deframer(2).feed(pair.station.transmit(60.0))


@pytest.mark.parametrize(("family", "as_sold"), [("digimesh", 0xC0), ("zigbee", 0)])
def test_a_lost_packet_holds_up_a_mesh_unless_it_is_set_up_not_to_retry(family, as_sold):
    def arrivals(options):
        pair, deframer = new_pair(family=family), Deframer(2)
        pair.board.configure(TO=options)
        for pair.loss, moment in ((1, 0.0), (0, 0.1)):
            pair.board.receive(transmit_request(STATION, b"frame", 2), moment)
        return len(deframer.feed(pair.station.transmit(0.5)))

    assert arrivals(as_sold) == 0
    assert arrivals(wanted(RadioSettings(), family, "board")["TO"]) == 1
