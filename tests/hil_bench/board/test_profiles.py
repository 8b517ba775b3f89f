import numpy as np
import pytest

from flight_sw.boards import NAMES
from flight_sw.dictionary.states import CAN_BUS_OFF

BRIEF = ("--set", "duration_s=12", "--out", "run", "--json")
OWN_PINS = 'torquers = [["Y11", "Y12"], ["X2", "X1"], ["Y7", "Y8"]]\nuart = 4'
FROM_NOTHING = """profile = "pico"
gyro_axes = ["y", "-x", "z"]
mag_axes = ["-z", "x", "y"]
[radio]
model = "serial"
"""


def run(tumble, folder, board, *more):
    (folder / "bench.toml").write_text(f"[board]\n{board}\n")
    outcome = tumble("run", "detumble", "--bench", "bench.toml", *BRIEF, *more)
    return outcome, np.genfromtxt(folder / "run" / "telemetry.csv", delimiter=",", names=True)


def columns(rows, pattern):
    return np.column_stack([rows[pattern.format(axis)] for axis in "xyz"])


@pytest.mark.parametrize(
    "board",
    [f'profile = "{name}"' for name in NAMES if name != "pico"]
    + [f'profile = "{name}"\nsensors = "openimu300ri"' for name in ("pyboard", "lpc55")]
    + [OWN_PINS, FROM_NOTHING],
)
def test_each_board_brakes_and_never_believes_its_own_torquers_field(tumble, tmp_path, board):
    _, rows = run(tumble, tmp_path, board)
    assert not rows["faults"].any()
    speed = np.linalg.norm(columns(rows, "rate_{}_deg_s"), axis=1)
    assert speed[:10].mean() - speed[-10:].mean() == pytest.approx(0.1, abs=0.05)
    assert np.abs(columns(rows, "duty_{}")).max() == pytest.approx(0.7)
    field = np.linalg.norm(columns(rows, "mag_{}_ut"), axis=1)
    assert field == pytest.approx(20, abs=1.5)


def test_an_mcp2515_that_left_the_bus_is_brought_back(tumble, tmp_path):
    fault = 'faults=[{kind="can_bus_off", at_s=3, for_s=2}]'
    _, rows = run(tumble, tmp_path, 'profile = "lpc55"\nsensors = "openimu300ri"', "--set", fault)
    off = rows["faults"].astype(int) & CAN_BUS_OFF > 0
    assert off.sum() == pytest.approx(20, abs=2)
    assert not off[-1] and columns(rows, "duty_{}")[-1].any()
