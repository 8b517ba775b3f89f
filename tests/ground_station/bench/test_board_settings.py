import re
from pathlib import Path

import pytest

from flight_sw.boards import NAMES
from ground_station.bench.board_settings import BoardSettings
from ground_station.bench.sensor_settings import load_drivers, locate_drivers
from sim_reference.files.errors import InputError
from sim_reference.files.settings import validate

DOCS = Path(__file__).parents[3] / "hardware_docs"


def written(pin):
    return pin if isinstance(pin, str) else f"PIO{pin[0][-1]}_{pin[1]}"


@pytest.mark.parametrize("name", NAMES)
def test_the_manuals_pin_table_is_the_profile(name):
    rows = re.findall(r"^\|(.*)\|$", (DOCS / "boards.md").read_text(encoding="utf-8"), re.M)
    rows = [[cell.strip(" `") for cell in row.split("|")] for row in rows]
    start = [row[0] for row in rows].index("signal")
    table = rows[start + 2 : start + 2 + [row[0] for row in rows[start:]].index("armed LED") - 1]
    column = [name in cell.split("`, `") for cell in rows[start]].index(True)
    documented = {row[0]: row[column].split()[0] for row in table if row[column]}
    pins = BoardSettings(profile=name, sensors="own.py").pins()  # which may use every bus
    assert documented == {job: written(pin) for job, pin in pins.items()}


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"valves": ["X5", "X1"]}, '"X1" twice: for torquer x forward and for valve 2'),
        ({"armed_led": "Y9"}, '"Y9" twice: for UART TX and for armed LED'),
        ({"profile": "lpc55", "armed_led": ["gpio1", 1]}, "twice: for MCP2515 CS"),
        ({"profile": "lpc55", "armed_led": "D3"}, 'writes its pins like ["gpio0", 15]'),
        ({"profile": "teensy41", "armed_led": 13}, 'should be a pin, such as "X1", "D14"'),
        ({"armed_led": "X1'); import os #"}, "should be a pin"),
        ({"torquers": [["X1", "X2"]]}, "three [forward, reverse] pairs"),
        ({"valves": [f"P{n}" for n in range(9)]}, "at most 8"),
        ({"wheels": [["Y7"]]}, "a [PWM, direction] pair"),
        ({"wheels": [["Y7", "X5"]]}, '"X5" twice: for valve 1 and for wheel 1 direction'),
        ({"profile": "lpc55", "wheels": [[["gpio0", 1], ["gpio0", 2]]]}, "has no PWM"),
        ({"profile": "pico", "uart": 1}, '"GP5" twice: for UART RX and for I2C SCL'),
        (
            {"profile": "pico", "valves": [], "wheels": [["GP22", "GP3"]]},
            "torquer x forward and wheel 1 PWM on pins that share one PWM output",
        ),
        ({"profile": "pico", "can": 1}, "names can, but the pico profile has no CAN bus"),
        ({"profile": "pico", "sensors": "tumblebench"}, "the pico profile has no CAN bus"),
        ({"profile": "lpc55", "sensors": "lsm6dsox"}, "the lpc55 profile has no I2C bus"),
        ({"profile": ["pico"]}, "profile should be"),
        ({"sensors": "bno055"}, "or a .py file of your own, not 'bno055'"),
        ({"sensors": ["tumblebench", "lis3mdl"]}, "more than one magnetometer"),
        ({"sensors": "lis3mdl"}, "names no gyro"),
        ({"sensors": []}, "needs 1 to 4 drivers"),
        ({"gyro_axes": ["x", "-x", "z"]}, "each once"),
        ({"mag_axes": "xyz"}, "each once"),
    ],
)
def test_a_wrong_table_is_refused(table, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        validate(BoardSettings, table, "bench.toml")


def test_another_uart_frees_the_pins_of_the_usual_one():
    profile = BoardSettings(uart=1, armed_led="Y9").resolved()
    assert (profile["uart"], profile["armed_led"]) == ({"id": 1}, "Y9")
    assert BoardSettings().resolved()["uart"] == {"id": 3}


def test_the_profiles_wheels_and_i2c_give_way_to_a_labs_own_pins():
    profile = BoardSettings(valves=["Y11", "X9"]).resolved()
    assert profile["wheels"] == [["Y7", "X11"], ["Y8", "X12"]] and "i2c" not in profile
    assert len(BoardSettings(can=2).resolved()["wheels"]) == 2


def test_other_i2c_pins_are_driven_by_software():
    board = BoardSettings(profile="pico", i2c_scl="GP3", i2c_sda="GP2")
    assert board.resolved()["i2c"] == {"id": None, "scl": "GP3", "sda": "GP2"}


def test_an_own_driver_is_found_beside_the_bench_file_as_windows_saves_it(tmp_path):
    source = "# ±250 °/s\nclass Driver(SensorDriver):\n    pass\n"
    (tmp_path / "my-imu.py").write_text(source, encoding="utf-16", newline="\r\n")
    bench = locate_drivers({"board": {"sensors": ["my-imu.py", "lis3mdl"]}}, tmp_path)
    modules, sources = load_drivers(bench["board"]["sensors"])
    assert modules == ["own1_my_imu", "lis3mdl"]
    assert sources == {"flight_sw/drivers/own1_my_imu.py": source}


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        (None, "imu.py: cannot be read"),
        ("x = 1\nclass Driver(:\n", "imu.py, line 2: invalid syntax"),
        ("class Imu(SensorDriver): pass", "needs a `class Driver(SensorDriver)`"),
    ],
)
def test_a_file_that_is_no_driver_is_refused(tmp_path, source, complaint):
    if source:
        (tmp_path / "imu.py").write_text(source)
    with pytest.raises(InputError, match=re.escape(complaint)):
        load_drivers([str(tmp_path / "imu.py")])
