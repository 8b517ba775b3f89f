import json
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace

import pytest

from flight_sw import __version__, loader
from ground_station.bench.board_settings import BoardSettings, board_config
from ground_station.bench.file import BenchSettings
from ground_station.bench.firmware import firmware_hash
from ground_station.bench.opening import open_bench, virtual_usb_board
from ground_station.devices.errors import BenchFault
from ground_station.procedures.flashing import install as installing
from ground_station.procedures.flashing.bundle import build_bundle
from ground_station.procedures.flashing.checks import check_micropython, check_pins
from ground_station.procedures.flashing.console import Console
from ground_station.station.board import connect, read_parameters
from ground_station.station.station import Station
from hil_bench.board.host import WATCHDOG_RESET
from hil_bench.board.interpreter import find_interpreter
from sim_reference.files.errors import InputError

needs_a_prompt = pytest.mark.skipif(
    sys.platform == "win32" or find_interpreter().name != "micropython",
    reason="needs MicroPython's Unix port",
)
BENCH = BenchSettings()


@pytest.fixture(scope="module")
def bundle():
    return build_bundle(board_config(BENCH.board, BENCH.radio))


@pytest.fixture
def board(monkeypatch):
    monkeypatch.setattr(installing, "_TRIAL_S", 1.5)
    with virtual_usb_board(BENCH) as board:
        yield board


def lay_out(drive, bundle, **extra):
    """A board that was flashed some time ago."""
    for name, content in (bundle.files | extra).items():
        path = drive / "firmware-7" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    (drive / "main.py").write_bytes(bundle.loader)


def boots(drive):
    """The files that the loader would start."""
    number = loader.generations([path.name for path in drive.iterdir()])[-1]
    folder = drive / f"firmware-{number}"
    paths = [*folder.rglob("*.mpy"), folder / "config.json"]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def flash(board, bundle, console=Console, **parameters):
    with closing(console(board.port)) as line:
        return installing.install(line, BENCH.board, bundle, parameters, lambda *_: None)


def until_running(board):
    deadline = time.monotonic() + 20
    while not list(board.drive.glob("*/boots.json")):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    time.sleep(0.3)


@needs_a_prompt
def test_a_running_board_is_flashed_and_holds_one_whole_firmware_at_every_step(board, bundle):
    old = replace(bundle, files=bundle.files | {"law_000001.mpy": b"old"})
    lay_out(board.drive, old, **{"parameters.json": b'{"link.timeout_s": 7}'})
    board.cycle_power()
    until_running(board)
    seen = []

    class Watched(Console):
        def _session(self):
            assert (board.drive / "main.py").read_bytes() == bundle.loader
            seen.append([old.files, bundle.files].index(boots(board.drive)))
            return super()._session()

    installed = flash(board, bundle, Watched, **{"mag.bias_x_ut": 1.5})
    assert seen == sorted(seen) and set(seen) == {0, 1}
    assert (installed.folder, installed.dropped_laws) == ("firmware-8", 1)
    assert WATCHDOG_RESET not in board.resets

    board.close()
    with open_bench(BENCH, cage=False, drive=board.drive) as bench, Station(bench) as station:
        firmware = connect(station)
        parameters = read_parameters(station)
    assert (firmware.version, firmware.hash) == (__version__, firmware_hash())
    assert (parameters["link.timeout_s"], parameters["mag.bias_x_ut"]) == (7, 1.5)


@needs_a_prompt
def test_stock_mpremote_lists_the_files_of_a_running_board(board, bundle):
    lay_out(board.drive, bundle)
    board.cycle_power()
    until_running(board)
    mpremote = [sys.executable, "-m", "mpremote", "connect", board.port]
    listing = subprocess.run(
        [*mpremote, "ls", "+", "ls", "firmware-7/flight_sw"], capture_output=True, timeout=60
    )
    assert {b"main.py", b"firmware-7/", b"loop.mpy"} <= set(listing.stdout.split())


@needs_a_prompt
def test_a_firmware_that_fails_at_boot_gives_way_to_the_one_before(board, bundle):
    lay_out(board.drive, bundle)
    broken = replace(bundle, files={"main.mpy": bundle.files["main.mpy"]})
    with pytest.raises(BenchFault, match=r"run \(ImportError.*main.py.*line 3.*before it is back"):
        flash(board, broken)
    assert boots(board.drive) == bundle.files


@needs_a_prompt
@pytest.mark.parametrize("mishap", ["power cut", "bad write"])
def test_a_mishap_in_mid_flash_leaves_the_old_firmware_to_boot(board, bundle, mishap):
    lay_out(board.drive, bundle)

    class Unlucky(Console):
        def write(self, path, content):
            if path.endswith("clock.mpy") and mishap == "power cut":
                board.cycle_power()
            super().write(path, content[:-1] if path.endswith("clock.mpy") else content)

    with pytest.raises(
        BenchFault, match="lost the board" if mishap == "power cut" else "read back"
    ):
        flash(board, bundle, Unlucky)
    until_running(board)
    assert (board.drive / "firmware-7" / "boots.json").exists()


@needs_a_prompt
def test_a_first_flash_keeps_the_users_own_main(board, bundle):
    (board.drive / "main.py").write_text("import time\nwhile True:\n    time.sleep(1)\n")
    board.cycle_power()
    kept = flash(board, bundle).kept_main
    assert "while True" in (board.drive / kept).read_text()
    assert boots(board.drive) == bundle.files


@needs_a_prompt
def test_the_virtual_boards_watchdog_resets_it_at_the_prompt(board):
    with closing(Console(board.port)) as console:
        console.interrupt()
        console.run("import machine\nmachine.WDT(timeout=200)")
        time.sleep(1.5)
    assert board.resets == [WATCHDOG_RESET]


class Canned:
    port = "COM4"

    def __init__(self, *answers):
        self.answers = iter(answers)

    def run(self, code):
        pass

    def evaluate(self, expression):
        return next(self.answers)


CLASSES = ["Pin", "UART", "WDT", "CAN"]


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (("mimxrt", (1, 29, 0), 6, CLASSES), "profile is pyboard, but .* mimxrt port"),
        (("pyboard", (1, 27, 0), 6, CLASSES), "has MicroPython 1.27.0; .* needs 1.28 or later"),
        (("pyboard", (2, 0, 0), 7, CLASSES), "bytecode version 7, but mpy-cross writes 6"),
        (("pyboard", (1, 28, 0), 6, CLASSES[:3]), "lacks machine.CAN"),
    ],
)
def test_an_unfit_micropython_is_refused(bundle, answer, complaint):
    with pytest.raises((BenchFault, InputError), match=complaint):
        check_micropython(Canned((*answer, "a board"), *[True] * 9), BENCH.board, bundle)


def test_a_build_without_json_is_refused(bundle):
    class Bare(Canned):
        def run(self, code):
            self.found = "'json'" not in code

        def evaluate(self, expression):
            return self.found if expression == "found" else super().evaluate(expression)

    with pytest.raises(BenchFault, match=r"lacks the module json$"):
        check_micropython(Bare(("pyboard", (1, 28, 0), 6, CLASSES, "")), BENCH.board, bundle)


def test_a_pico_is_not_taken_for_a_pico_2(bundle):
    answer = ("rp2", (1, 28, 0), 6, CLASSES, "Raspberry Pi Pico with RP2040")
    with pytest.raises(InputError, match=r"pico2, for an RP2350, but .* Pico with RP2040"):
        check_micropython(Canned(answer), BoardSettings(profile="pico2"), bundle)


def test_the_board_is_asked_about_unknown_pins_and_other_names_for_one_pin():
    names = [f"Pin({number})" for number in range(len(BENCH.board.pins()) - 1)]
    with pytest.raises(InputError, match="has no pin 'Z9', named for armed LED"):
        check_pins(Canned(*names, None), BoardSettings(armed_led="Z9"))
    with pytest.raises(InputError, match="twice: for torquer x forward and for armed LED"):
        check_pins(Canned(*names, names[4]), BoardSettings(armed_led="A0"))


def test_a_board_without_room_for_both_firmwares_is_refused():
    with pytest.raises(BenchFault, match=r"needs 50 KiB .* 40 KiB are free"):
        installing._check_room(Canned((512, 512, 190, 80)), [513] * 50)


def test_a_dry_run_lists_the_files_and_opens_no_port(tumble, bundle):
    outcome = tumble("flash", "--dry-run", "--port", "no-such-port", "--json")
    assert outcome.status == 0
    assert outcome.json["files"] == {name: len(data) for name, data in bundle.files.items()}
    assert "key" not in json.loads(bundle.files["config.json"])


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--set", "link.timeout=5"], "did you mean link.timeout_s"),
        (["--set", "link.timeout_s=-1"], "should lie from"),
        (["--set", "link.timeout_s=nan"], "should lie from"),
        (["--set", "link.timeout_s=soon"], "needs a number"),
        (["--bench", "lab.toml"], "name the board's USB port"),
        (["--port", ""], "name the board's USB port"),
        (["--image", "lab.toml"], "neither an Intel HEX nor an ELF"),
    ],
)
def test_bad_input_is_refused_before_any_board_is_touched(tumble, tmp_path, arguments, complaint):
    (tmp_path / "lab.toml").write_text('[radio]\nport = "no-such-port"\n')
    outcome = tumble("flash", *arguments)
    assert (outcome.status, complaint in outcome.err) == (2, True)
