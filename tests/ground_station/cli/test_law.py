"""`tumble law`, and the manual's tutorial."""

import re
import shlex
from pathlib import Path

import pytest

from ground_station.run_folder.run import load_run
from hil_bench.board.interpreter import find_interpreter
from sim_reference.scenario.files import load_scenario
from sim_reference.scenario.law.law import load_law
from sim_reference.simulator import consent, law_code

PAGE = (Path(__file__).parents[3] / "docs" / "laws.md").read_text(encoding="utf-8")
HEAD = 'ACTUATOR = "torquers"\ndef control(now, p, state):\n'
with_micropython = pytest.mark.skipif(
    find_interpreter().name != "micropython", reason="there is no MicroPython here"
)


def test_the_tutorial_takes_a_new_law_through_a_campaign_to_a_test(tumble, tmp_path, monkeypatch):
    for kind, text in re.findall(r"```(sh|python)\n(.*?)```", PAGE, re.DOTALL):
        if kind == "python":
            Path("mylaw.py").write_text(source := text, encoding="utf-8")
        for line in text.splitlines() if kind == "sh" else ():
            result = tumble(*shlex.split(line)[1:])
            assert result.status == 0, line + result.out + result.err
    run = load_run("first")
    assert run.verdict.word == "pass" and run.manifest["parameters"]["law.gain_nm_s"] == 0.004
    assert run.telemetry["law_asked_a_m2"].max() == pytest.approx(0.004 * 0.297 / 50e-6, rel=0.1)
    assert Path("first/mylaw.py").read_text(encoding="utf-8") == source

    # The same folder on somebody else's computer
    Path("mylaw.py").unlink()
    monkeypatch.setattr(consent, "_trusted", set())
    monkeypatch.setattr(consent, "cache_root", lambda: tmp_path)
    loaded, load = [], law_code.load_program
    monkeypatch.setattr(law_code, "load_program", lambda law: loaded.append(law) or load(law))
    result = tumble("compare", "first", "--fit")
    assert (result.status, loaded) == (0, []) and "--trust-law" in result.out + result.err
    assert tumble("compare", "first", "--trust-law").status == 0 and loaded


@pytest.mark.parametrize("actuator", ["thrusters", "wheels"])
def test_a_new_law_comes_with_a_scenario_and_overwrites_nothing(tumble, actuator):
    assert tumble("law", "new", "lab/pd.py", "--actuator", actuator).status == 0
    assert load_scenario("lab/pd.toml").pointed_axes
    again = tumble("law", "new", "lab/pd")
    assert again.status == 2 and "is there already" in again.err


@with_micropython
@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("return -2 * now.rate[0], now.rate * 0.5, 0", 2, "line 3: cannot be compiled: vectors"),
        ("return 1 / now.rate[0], 0, 0", 1, "line 3: the law raised ZeroDivisionError"),
        ("return 2 ** -int(now.time_s % 3), 0, 0", 1, "MicroPython and the simulator differ"),
    ],
)
def test_check_says_in_plain_words_what_is_wrong(tumble, line, status, words):
    Path("mine.py").write_text(f"{HEAD}    {line}\n")
    result = tumble("law", "check", "mine.py")
    assert result.status == status and words in result.out + result.err
    assert "numba" not in result.out + result.err


def test_a_law_that_never_returns_ends_the_test_with_the_cage_off(tumble):
    Path("mine.py").write_text(
        f"{HEAD}    while now.time_s > 2:\n        pass\n    return 1, 1, 1\n"
    )
    result = tumble("run", "bcross", "--set=control.law=mine.py", "--out=run")
    run = load_run("run")
    assert (result.status, run.verdict.word) == (3, "aborted")
    assert "mine.py, line 3: the law overran" in run.verdict.reason
    assert run.cage["current_x_a"].max() > 0.1 > abs(run.cage["current_x_a"][-1])


EVERYDAY_PYTHON = """
import math
from flight_sw import vectors

ACTUATOR = "wheels"
STATE = ("x", "y", "z")
COUNT, SHARE = 3, 0.5
GAINS = [[1, 0, 0], [0, 0.5, 0], [0, 0, 2]]


def tail(q: tuple, sign: float = 1.0):
    return vectors.scale(q[1:], sign)


def control(now, p, state):
    before, passes, total = state[0:3], 0, 0.0
    state[0], state[1], state[2] = now.rate
    if now.time_s < 0.3:
        return 0, 0, 0
    torque = [1, 1, 1]
    for i in [0, 1, 2]:
        torque[i] = -sum(GAINS[i][j] * now.error[j] for j in range(COUNT))
    while passes < COUNT:
        total += tail(now.attitude)[passes] * math.sqrt(SHARE)
        passes += 1
    change = tuple(total * (a - b) for a, b in zip(now.rate, before))
    return vectors.add(torque, change)
"""


@with_micropython
def test_everyday_python_gives_one_result_on_the_board_in_the_simulator_and_as_written(tumble):
    Path("mine.py").write_text(EVERYDAY_PYTHON)
    result = tumble("law", "check", "mine.py", "--board=teensy41", "--json")
    assert result.status == 0, result.out + result.err
    checked = result.json
    assert checked["ok"] and checked["agree"]
    assert checked["call_ms"] > 0 and checked["free_heap_kib"] > 100
    exec(EVERYDAY_PYTHON, written := {})
    now = law_code.as_now([1 + index / 7 for index in range(21)])
    program = law_code.load_program(load_law("mine.py"))
    ours = program._law_call([0], now, [0.0] * 200, [1.0, 2.0, 3.0])
    assert ours == written["control"](now, None, [1.0, 2.0, 3.0])
