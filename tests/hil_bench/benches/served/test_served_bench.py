"""`tumble bench`, by stock clients and by our own commands as they would run in a lab."""

import json
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib import resources
from urllib.parse import urlsplit

import can
import cantools
import pytest
import pyvisa
from digi.xbee.devices import XBeeDevice

from flight_sw.dictionary import messages, states
from ground_station.bench.file import load_bench
from ground_station.bench.opening import open_bench
from ground_station.devices.link.frames import decode
from ground_station.run_folder.run import load_run
from ground_station.station import board
from ground_station.station.station import Station

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs ptys and signals")

DBC = cantools.database.load_file(resources.files("flight_sw.dictionary") / "tumblebench.dbc")
LIGHT_BODY = ["--set=body.inertia_kg_m2=[0.25,0.25,0.25]", "--set=table.viscous_friction_nm_s=0"]
SLOWING = [  # by the magnetorquers alone
    *LIGHT_BODY,
    "--set=duration_s=60",
    "--set=body.rate_deg_s=[0,0,3]",
    "--set=field.constant_ut=[100,0,0]",
    "--set=requirement.rate_below_deg_s=2.7",
    "--set=requirement.hold_s=1",
    "--set=control.link_timeout_s=3",
]
ONE_WAY_CAGE = """
[radio]
port = "/dev/a-real-radio"
key = "000102030405060708090A0B0C0D0E0F"
[cage.supplies.rigol]
model = "rigol-dp832"
port = "/dev/a-real-supply"
[cage.supplies.korad]
model = "korad-ka3005p"
[cage.relays]
""" + "".join(
    f'[cage.{axis}]\nsupply = "{supply}"\nchannel = {channel}\nrelay = {relay}\n'
    "gain_ut_a = 50\nresistance_ohm = 4\nmax_current_a = 3\n"
    for relay, (axis, supply, channel) in enumerate(
        [("x", "rigol", 1), ("y", "rigol", 2), ("z", "korad", 1)]
    )
)


@pytest.fixture(scope="module")
def other(start, tmp_path_factory):
    """A lab's own devices, all on sockets as on Windows, with a doctor at work on them."""
    own = tmp_path_factory.mktemp("lab") / "bench.toml"
    own.write_text(ONE_WAY_CAGE)
    faults = '--set=faults=[{kind="torquer_reversed",axis="z"},{kind="coil_reversed",axis="y"}]'
    other = start("bench", "--json", "--bench", own, "--listen", "127.0.0.1", faults)
    other.doctor = start("doctor", "--bench", other.file, "--json")
    return other


@pytest.fixture(scope="module")
def in_the_loop(start, until, tmp_path_factory):
    """A served board is flashed, listed by stock mpremote, and tested behind python-can's slcan."""
    folder = tmp_path_factory.mktemp("hil") / "run"

    def succeed(*arguments):
        process = start(*arguments)
        complaints = process.communicate()[1]
        assert process.returncode == 0, complaints

    def flash_and_test():
        hil, listing = start("bench", "--hil", "--json"), None
        if usb := hil.ports.get("board"):  # there is none without MicroPython
            succeed("flash", "--bench", hil.file, "--set=bdot.least_field_ut=7")
            ls = [sys.executable, "-m", "mpremote", "connect", usb, "ls"]

            def listed():  # the port is away while the board restarts
                ran = subprocess.run(ls, capture_output=True, text=True, timeout=120)
                return ran.returncode == 0 and ran.stdout

            listing = until(listed)
        succeed("run", "detumble", "--bench", hil.file, *SLOWING, "--out", folder)
        return listing, load_run(folder)

    with ThreadPoolExecutor(1) as aside:
        yield aside.submit(flash_and_test)


@pytest.fixture(scope="module")
def served(start, other, in_the_loop):  # those two work meanwhile, to save wall time
    return start("bench", "--json", *LIGHT_BODY)


def telemetry(served, until, wanted):
    """The first frame that is `wanted`, heard by digi-xbee, which sends the board nothing."""
    heard = []
    with closing(XBeeDevice(served.ports["radio"], 115200)) as xbee:
        xbee.open()
        xbee.add_data_received_callback(heard.append)

        def found():
            frames = (decode(*messages.unseal(bytes(message.data))) for message in heard[:])
            return next((frame for frame in frames if frame and wanted(frame)), None)

        return until(found), heard[0]


def supply(served, axis):
    name = f"TCPIP::127.0.0.1::{urlsplit(served.ports[f'cage.supplies.{axis}']).port}::SOCKET"
    return pyvisa.ResourceManager("@py").open_resource(
        name, read_termination="\n", write_termination="\n", timeout=60_000
    )


def test_stock_digi_xbee_receives_telemetry(served, until):
    frame, message = telemetry(served, until, lambda frame: not frame.faults)
    assert str(message.remote_device.get_64bit_addr()) == "0013A20041000002"
    assert frame.mode == states.SAFE
    assert frame.values["mag_x_ut"] == pytest.approx(22, abs=0.5)


def test_pyvisa_drives_a_supply_and_python_can_with_cantools_sees_its_field(served, until):
    with (
        can.Bus(served.ports["can"], "slcan", bitrate=1_000_000, sleep_after_open=0) as bus,
        supply(served, "x") as kepco,
    ):
        latest = {}

        def field_x_is(microtesla):
            while message := bus.recv(0):
                latest.update(DBC.decode_message(message.arbitration_id, message.data))
            return abs(latest.get("field_x", 1000) - microtesla) < 1

        assert "KEPCO" in kepco.query("*IDN?")
        until(lambda: field_x_is(22))
        for command in ("FUNC:MODE CURR", "VOLT 10", "CURR -1", "OUTP 1"):
            kepco.write(command)
        until(lambda: field_x_is(22 - 50))
        until(lambda: float(kepco.query("MEAS:CURR?")) == pytest.approx(-1, abs=0.01))
        kepco.write("OUTP 0")
        until(lambda: field_x_is(22))
    assert latest["want_rate"] == 1
    assert abs(latest["rate_z"]) < 0.5


def test_it_listens_on_loopback_and_serves_one_client_a_port(served):
    urls = [urlsplit(port) for port in served.ports.values() if "://" in port]
    assert {url.hostname for url in urls} == {"127.0.0.1"}
    address = ("127.0.0.1", urlsplit(served.ports["cage.supplies.y"]).port)
    with supply(served, "y") as first, socket.create_connection(address, 60) as second:
        assert second.recv(1) == b""
        assert "KEPCO" in first.query("*IDN?")


def test_tumble_radio_reads_the_served_xbee(served, tumble):
    result = tumble("radio", "--bench", served.file, "--json")
    assert (result.status, result.json["role"], result.json["wanted"]) == (0, "station", {})


def test_tumble_cage_holds_a_field_that_the_reference_confirms(served, tumble):
    result = tumble("cage", "set", 10, -20, -30, "--duration=0.5", "--bench", served.file, "--json")
    assert result.status == 0, result.err
    assert result.json["measured_ut"] == pytest.approx([10, -20, -30], abs=0.7)


def test_a_killed_station_leaves_the_board_to_disarm_and_the_next_zeroes_the_coils_and_passes(
    served, start, tumble, until, tmp_path
):
    test = ["run", "detumble", "--bench", served.file, *SLOWING]
    endless = ["--set=requirement.hold_s=3000", "--set=duration_s=3600"]
    station = start(*test, *endless, "--out", tmp_path / "killed")
    rows = tmp_path / "killed" / "telemetry.csv"
    until(lambda: station.poll() is not None or (rows.exists() and "detumble" in rows.read_text()))

    second = tumble(*test)
    assert second.status == 3
    assert "in use by another station" in second.err
    assert station.poll() is None

    station.send_signal(signal.SIGKILL)
    station.wait()
    frame, _ = telemetry(served, until, lambda frame: frame.faults & states.TIMED_OUT)
    assert (frame.mode, int(frame.values["status"]) & states.TORQUERS) == (states.SAFE, 0)
    with supply(served, "x") as kepco:
        assert float(kepco.query("MEAS:CURR?")) > 1

    result = tumble(*test, "--json")
    assert (result.status, result.json["verdict"]) == (0, "pass"), result.err
    assert "the output of coil x was found on" in result.err
    run = load_run(tmp_path / result.json["run_dir"])
    assert run.manifest["bench_kind"] == "lab"
    assert run.telemetry.speed_deg_s[0] == pytest.approx(3, abs=0.1)
    for axis in "xyz":
        with supply(served, axis) as kepco:
            assert int(kepco.query("OUTP?")) == 0


def test_a_test_passes_again_on_the_same_bench(served, tumble):
    result = tumble("run", "detumble", "--bench", served.file, *SLOWING, "--out=run")
    assert result.status == 0, result.err
    assert load_run("run").telemetry.speed_deg_s[0] == pytest.approx(3, abs=0.1)


def test_a_flashed_board_in_the_loop_brakes_the_simulated_table(in_the_loop):
    listing, run = in_the_loop.result(timeout=900)
    assert (run.manifest["bench_kind"], run.verdict.word) == ("hil", "pass")
    assert run.telemetry.speed_deg_s[0] == pytest.approx(3, abs=0.1)
    if listing is not None:
        assert {"main.py", "firmware-1/"} <= set(listing.split())
        assert run.manifest["parameters"]["bdot.least_field_ut"] == 7


def test_the_doctor_names_what_is_wrong_on_a_served_lab(other):
    out, err = other.doctor.communicate(timeout=600)
    assert other.doctor.returncode == 1, err
    states = {check["part"]: check["state"] for check in json.loads(out)["checks"]}
    assert {part: state for part, state in states.items() if state != "ok"} == {
        "torquer z": "reversed",
        "coil y": "reversed",
    }
    assert {"supply rigol", "supply korad", "relay board"} <= set(states)


def test_the_file_holds_nothing_of_the_real_lab_and_goes_with_the_bench(other):
    text = other.file.read_text()
    assert "a-real" not in text and "0A0B" not in text
    assert all(f"[cage.{axis}]" in text for axis in "xyz")
    with open_bench(load_bench(other.file), cage=False) as bench, Station(bench) as station:
        assert board.connect(station).version
    other.process.terminate()
    assert other.process.wait(120) == 0
    assert not other.file.parent.exists()


def test_a_users_bench_file_is_never_overwritten(tumble, tmp_path):
    (tmp_path / "bench.toml").write_text("# mine")
    result = tumble("bench", "--out", tmp_path)
    assert (result.status, (tmp_path / "bench.toml").read_text()) == (2, "# mine")
    assert "never overwritten" in result.err
