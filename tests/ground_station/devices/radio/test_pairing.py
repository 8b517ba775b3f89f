import numpy as np
import pytest

from ground_station.devices.errors import BenchFault
from ground_station.devices.radio.command_mode import command_mode
from ground_station.devices.radio.frames import Deframer, Received, transmit_request
from ground_station.devices.radio.pairing import Line, differences, read_radio, set_up_radio
from ground_station.devices.radio.settings import RadioSettings
from hil_bench.devices.xbee.adapter import Adapter
from hil_bench.devices.xbee.pair import XBeePair
from hil_bench.devices.xbee.parameters import FIRMWARES, Parameter
from sim_reference.files.errors import InputError
from sim_reference.files.settings import validate

KEY = "00112233445566778899AABBCCDDEEFF"
STATION, BOARD = 0x0013A20041000001, 0x0013A20041000002


class FactoryPair(Adapter):
    """A pair from the factory, and one adapter for both."""

    def __init__(self, family="digimesh"):
        addresses = {"station_address": STATION, "board_address": BOARD}
        rng = np.random.default_rng(0)
        self.pair = XBeePair(rng, baud=9600, api_mode=1, family=family, **addresses)
        self.pair.restore_factory_settings()
        self.pair.loss = 0
        super().__init__(self.pair.station)
        self.line = Line(self.port_at, self)

    def set_up(self, role, settings):
        self.radio = getattr(self.pair, role)
        set_up_radio(self.line, settings, role)
        self.radio.parameters.execute("FR", b"")  # unplugged: only what was saved stays

    def board_says(self, payload, mode):
        self.pair.board.receive(transmit_request(STATION, payload, mode), self.now())
        for _ in range(100):
            self.wait()
        return Deframer(mode).feed(self.pair.station.transmit(self.now()))


@pytest.mark.parametrize("family", ["802.15.4", "digimesh", "zigbee"])
@pytest.mark.parametrize(("mode", "baud", "key"), [(2, 115200, KEY), (1, 57600, None)])
def test_a_pair_from_the_factory_carries_a_full_frame_once_set_up(family, mode, baud, key):
    factory, settings = FactoryPair(family), RadioSettings(api_mode=mode, baud=baud, key=key)
    assert factory.board_says(bytes(65), mode) == []
    for role in ("station", "board"):
        factory.set_up(role, settings)
    assert factory.board_says(bytes(65), mode) == [Received(BOARD, bytes(65))]


def test_radios_with_different_keys_do_not_hear_each_other():
    factory = FactoryPair()
    factory.set_up("station", RadioSettings(key=KEY))
    factory.set_up("board", RadioSettings(key=KEY[::-1]))
    assert factory.board_says(b"hello", 2) == []


def test_reading_finds_a_forgotten_baud_rate_and_changes_nothing():
    factory = FactoryPair("zigbee")
    factory.pair.station.configure(BD=1, AP=1)
    before = dict(factory.pair.station.parameters.applied)
    reading = read_radio(factory.line, RadioSettings())
    assert (reading.address, reading.family) == ("0013A20041000001", "zigbee")
    wrong = differences(reading, RadioSettings(), "station")
    assert set(wrong) == {"AP", "BD", "ID", "CE", "NJ", "TO"}
    assert factory.pair.station.parameters.applied == before


def test_a_radio_is_read_while_telemetry_streams_in():
    class Busy(FactoryPair):
        def wait(self):
            super().wait()
            self.pair.inject(False, BOARD, b"OK\r", self.now())

    factory = Busy()
    factory.pair.station.configure(BD=7, AP=2)
    assert read_radio(factory.line, RadioSettings()).parameters["AP"] == 2


def test_a_refused_value_leaves_the_radio_as_it_was():
    factory = FactoryPair()
    with (
        pytest.raises(BenchFault, match="refuses the value for CH; nothing was saved"),
        command_mode(*factory.line, 9600) as radio,
    ):
        radio.write({"AP": 2, "CH": 1})
    assert read_radio(factory.line, RadioSettings()).parameters["AP"] == 0


def test_a_radio_of_another_family_is_refused():
    factory = FactoryPair("zigbee")
    with pytest.raises(BenchFault, match=r"runs zigbee, but radio\.family is digimesh"):
        factory.set_up("board", RadioSettings(family="digimesh"))


def test_silence_at_every_rate_is_explained():
    factory = FactoryPair()
    factory.pair.station.configure(BD=10)
    with pytest.raises(BenchFault, match="no XBee answers at any rate"):
        read_radio(factory.line, RadioSettings())


def test_the_key_is_in_no_dump_and_no_message():
    settings = RadioSettings(key=KEY)
    shown = [repr(settings), settings.model_dump_json(), str(settings.model_dump())]
    for wrong in ({"key": KEY + "0"}, {"key": [KEY]}, {"kye": KEY}, {"key": KEY, "baud": 1}):
        with pytest.raises(InputError) as refusal:
            validate(RadioSettings, wrong, "bench.toml")
        shown.append(str(refusal.value))
    assert not any(KEY[4:20] in text for text in shown)


def test_an_address_may_be_typed_as_on_the_label_but_not_as_a_broadcast():
    assert RadioSettings(board_address="0013a200 41b2c3d4").board_address == "0013A20041B2C3D4"
    with pytest.raises(InputError, match="board_address must be one radio's own"):
        validate(RadioSettings, {"board_address": "000000000000FFFF"}, "bench.toml")


def test_the_command_reads_without_writing_and_never_shows_the_key(tumble, tmp_path):
    (tmp_path / "bench.toml").write_text(f'[radio]\nkey = "{KEY}"\nfamily = "zigbee"\n')
    read = tumble("radio", "--bench", "bench.toml", "--json")
    assert (read.status, read.json["parameters"]["AP"], read.json["wanted"]["EE"]) == (1, 0, 1)
    written = tumble("radio", "--bench", "bench.toml", "--set-up", "station")
    assert (written.status, "was transparent" in written.out) == (0, True)
    assert KEY[4:20] not in read.out + read.err + written.out + written.err


def test_a_missing_adapter_is_a_bench_fault(tumble, tmp_path):
    outcome = tumble("radio", "--port", tmp_path / "absent")
    assert (outcome.status, "cannot open the radio's port" in outcome.err) == (3, True)


@pytest.mark.parametrize(
    ("family", "hardware", "firmware", "advice"),
    [
        ("802.15.4", 0x1744, 0x10EF, "A Series 1 has them only in its DigiMesh firmware"),
        ("zigbee", 0x1941, 0x22A7, "A Series 2 has them in a separate API firmware"),
    ],
)
def test_an_old_radio_is_refused_with_what_would_help(
    monkeypatch, family, hardware, firmware, advice
):
    table = FIRMWARES[family].parameters
    monkeypatch.setitem(table, "HV", Parameter(hardware, 2))
    monkeypatch.setitem(table, "VR", Parameter(firmware, 2))
    factory = FactoryPair(family)
    factory.radio.parameters._table.pop("AO")
    with pytest.raises(BenchFault, match=advice):
        factory.set_up("station", RadioSettings())


def test_a_mesh_radio_with_no_transmit_options_is_set_up_with_a_warning(tumble, monkeypatch):
    monkeypatch.delitem(FIRMWARES["digimesh"].parameters, "TO")
    outcome = tumble("radio", "--set-up", "station")
    assert (outcome.status, "may end a thruster test" in outcome.err) == (0, True)


def test_a_serial_link_has_no_key_and_no_set_up(tumble, tmp_path):
    with pytest.raises(InputError, match="a serial link is not encrypted"):
        validate(RadioSettings, {"model": "serial", "key": KEY}, "bench.toml")
    (tmp_path / "bench.toml").write_text('[radio]\nmodel = "serial"\n')
    outcome = tumble("radio", "--bench", "bench.toml")
    assert (outcome.status, "needs no set-up" in outcome.err) == (2, True)


def test_a_sleeping_zigbee_radio_is_woken_before_it_is_made_coordinator():
    factory = FactoryPair("zigbee")
    factory.pair.station.configure(SM=4)
    for role in ("station", "board"):
        factory.set_up(role, RadioSettings())
    assert factory.board_says(b"hello", 2) == [Received(BOARD, b"hello")]


def test_either_way_to_have_no_16_bit_address_will_do():
    factory, settings = FactoryPair("802.15.4"), RadioSettings()
    factory.set_up("station", settings)
    factory.pair.station.configure(MY=0xFFFE)
    assert differences(read_radio(factory.line, settings), settings, "station") == {}
