import re
from pathlib import Path

import pytest

from flight_sw.boards import NAMES
from ground_station.bench.board_settings import BoardSettings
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
    ],
)
def test_a_wrong_pin_map_is_refused(table, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        validate(BoardSettings, table, "bench.toml")


def test_another_uart_frees_the_pins_of_the_usual_one():
    profile = BoardSettings(uart=1, armed_led="Y9").resolved()
    assert (profile["uart"], profile["armed_led"]) == ({"id": 1}, "Y9")
    assert BoardSettings().resolved()["uart"] == {"id": 3}
