"""Reading a law, which never runs it."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim_reference.files.errors import InputError
from sim_reference.scenario.files import (
    as_data,
    as_toml,
    changed,
    from_data,
    load_scenario,
    with_own_files,
)
from sim_reference.scenario.law.law import builtin_law_files, load_law, parse_law
from sim_reference.scenario.parameters import board_parameters

HEAD = 'import math\nACTUATOR = "torquers"\nPARAMETERS = {"gain": (1, 0, 5)}\nSTATE = ("a",)\n'
SOUND = HEAD + "def control(now, p, state):\n    return 0, 0, p.gain\n"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("open('x', 'w')", "open is not available"),
        ("__import__('os')", "__import__ is not available"),
        ("import os", "belongs at the top"),
        ("x = now.__class__", "does not exist"),
        ("x = now.rates", "did you mean rate"),
        ("x = p.gian", "did you mean gain"),
        ("x = gain", "read as p.NAME"),
        ("x = cross(now.rate, now.field)", "add `from flight_sw.vectors import cross`"),
        ("x = math.hypot(1, 2)", "math.hypot is not available"),
        ("x = control(now, p, state)", "calls itself"),
        ("print(now.rate)", "in the telemetry"),
        ("state[1] = 0", "needs 2 names in STATE"),
        ("state[0:1] = now.rate", "a slice cannot be assigned"),
        ("p.gain = 2", "cannot be changed"),
        ("x = lambda: 0", "define a function"),
        ("x = {1: 2}", "use a tuple"),
        ("_law_passes = [0]", "is not allowed"),
        ("x = math.sign(now.rate[0])", "use math.copysign(1, x)"),
        ("x = p['gain']", "write p.gain"),
        ("x = now.error + now.rate", "use add(a, b)"),
        ("x = scale(now.error, 2); x += (0, 0, 1)", "use add(a, b)"),
        ("x = scale(now.attitude, 2)", "attitude[1:4]"),
        ("x = (", "is not valid Python"),
    ],
)
def test_what_a_law_may_not_do_is_named_by_file_and_line(line, words):
    with pytest.raises(InputError) as refusal:
        parse_law(f"{HEAD}def control(now, p, state):\n    {line}\n", "mine.py")
    assert "mine.py, line 6: " in str(refusal.value) and words in str(refusal.value)


def test_a_vector_may_be_joined_to_a_number_and_its_name_used_for_one():
    lines = "q = (0.0,) + now.rate; x = now.rate; x = x[0]; return x + x, q[0], 0"
    assert parse_law(f"{HEAD}def control(now, p, state):\n    {lines}\n", "mine.py").program


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("import math", "import numpy as np", "line 1: numpy cannot be imported"),
        ("import math", "open('x', 'w')", "line 1: only imports, constants and functions"),
        ("import math", "from . import other", "line 1: ..other cannot be imported"),
        ('"torquers"', '"rods"', "line 2: needs ACTUATOR"),
        ("(1, 0, 5)", "(9, 0, 5)", "line 3: gain has a default outside"),
        ("(1, 0, 5)", "math.pi", "line 3: PARAMETERS must be written out"),
        ('"gain"', '"my gain"', "cannot name a parameter"),
        ('("a",)', '("a")', "line 4: STATE should be"),
        ("p, state", "p", "line 5: needs a function control"),
    ],
)
def test_wrong_declarations_are_named(old, new, words):
    with pytest.raises(InputError) as refusal:
        parse_law(SOUND.replace(old, new), "mine.py")
    assert words in str(refusal.value)


PIECES = ["", "(", ")", "[", "0", "*", ",", ":", ".", "=", "\n", " if ", "state", "now", "\0", "'"]
PIECES += ["float()", "range", "control", "[::]", "lambda ", "not ", "1e999", "1j", "yield ", "@"]


@given(st.sampled_from(list(builtin_law_files())), st.data())
def test_a_damaged_law_is_refused_or_becomes_a_valid_program(name, data):
    source = load_law(name).source
    at = data.draw(st.integers(source.index("ACTUATOR"), len(source)))
    cut, piece = data.draw(st.integers(0, 8)), data.draw(st.sampled_from(PIECES))
    with contextlib.suppress(InputError):
        compile(parse_law(source[:at] + piece + source[at + cut :], name).program, name, "exec")


def test_comments_and_defaults_need_no_new_flash_but_any_other_edit_does():
    first = parse_law(SOUND, "a.py").identity
    assert parse_law("# note\n" + SOUND.replace("(1, ", "(2, "), "b.py").identity == first
    assert parse_law(SOUND.replace("0, 0, p", "0, 1, p"), "a.py").identity != first


@pytest.fixture
def scenario_file(tmp_path):
    (tmp_path / "mine.py").write_text(SOUND)
    (tmp_path / "test.toml").write_text('[control]\nlaw = "mine.py"\nparameters.gain = 3\n')
    return tmp_path / "test.toml"


def test_a_scenario_keeps_the_law_that_it_was_loaded_with(scenario_file, tmp_path):
    scenario = load_scenario(scenario_file)
    (tmp_path / "mine.py").write_text(SOUND.replace("0, 0, p", "1, 1, p"))
    assert changed(scenario, {"duration_s": 5}).law.source == SOUND
    assert load_scenario(scenario_file).law.source != SOUND
    (folder := tmp_path / "run").mkdir()
    kept = with_own_files(scenario, folder, "field")
    (folder / "again.toml").write_text(as_toml(kept))
    assert (folder / "mine.py").read_text() == load_scenario(folder / "again.toml").law.source
    (folder / "mine.py").unlink()
    assert from_data(as_data(kept), folder / "run.json").law.source == SOUND


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"control.parameters.gain": 6}, "parameters.gain from 0 to 5, not 6"),
        ({"control.parameters.gian": 1}, "did you mean gain"),
        ({"control.law": "b_cross"}, "did you mean bcross"),
        ({"control.law": "quaternion_pd"}, "has no [[wheels]]"),
        ({"control.law": None, "control.mode": "law"}, "needs control.law"),
        ({"control.law": "bdot", "control.mode": "detumble"}, "control.law is not used"),
        ({"torquers.cycle_s": 0.25}, "whole tenths"),
        ({"torquers.cycle_s": 0.2, "torquers.discharge_s": 0.1}, "leaves no time for a pulse"),
    ],
)
def test_a_scenario_that_cannot_fly_its_law_is_refused(scenario_file, changes, words):
    with pytest.raises(InputError) as refusal:
        load_scenario(scenario_file, changes)
    assert words in str(refusal.value)


def test_a_law_knows_each_torquers_dipole_and_b_dot_only_whether_it_is_there(scenario_file):
    two = {"torquers.dipole_a_m2": [10, 30, 0]}
    for name, strengths in ((scenario_file, [0.5, 1.5, 0]), ("detumble", [1, 1, 0])):
        values = board_parameters(load_scenario(name, two))
        assert values["torquers.dipole_a_m2"] == 20
        assert [values[f"torquers.strength_{axis}"] for axis in "xyz"] == strengths
