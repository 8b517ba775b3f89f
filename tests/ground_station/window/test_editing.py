"""Typed numbers, and the scenarios of the lab's folder."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground_station.window.lab_folder import list_files
from ground_station.window.scenario_draft import open_draft
from ground_station.window.text import parse_number, parse_numbers
from sim_reference.files.errors import InputError
from sim_reference.scenario.files import builtin_files, load_scenario
from sim_reference.scenario.parameters import board_parameters


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_a_number_is_read_rightly_or_refused_as_ambiguous(number, mark):
    text = repr(number).replace(".", mark)
    whole, _, decimals = text.lstrip("-").partition(",")
    if len(decimals) == 3 and decimals.isdigit() and 0 < int(whole) < 1000:
        with pytest.raises(InputError, match="could be"):
            parse_number(text, "x")
    else:
        assert parse_number(text, "x") == number


@pytest.mark.parametrize("text", ["", "1,250", "1.234,5", "1,2,3", "1 000", "1_0", "nan", "1e999"])
def test_what_is_not_one_clear_number_is_refused(text):
    with pytest.raises(InputError, match="Gain"):
        parse_number(text, "Gain")


@pytest.mark.parametrize(
    "text", ["12,5 0 −1", "12,5; 0; -1", "12,5, 0, -1", "12.5,0,-1", "[12.5 , 0 , -1]"]
)
def test_a_vector_takes_decimal_commas(text):
    assert parse_numbers(text, "x") == [12.5, 0, -1]


@pytest.mark.parametrize("text", ["12,5, 0", "12,5,0,0", "12,5"])
def test_a_decimal_comma_never_becomes_another_component(text):
    with pytest.raises(InputError, match="three values"):
        open_draft("detumble").with_typed({"field.constant_ut": text})


def test_the_folders_files_are_listed_and_an_edited_one_is_never_ignored(tumble, open_view_model):
    tumble("init")
    Path("pyproject.toml").write_text("[project]\n")
    Path("broken.toml").write_text("duration_s = ")
    scenarios, benches = list_files(Path())
    assert [path.stem for path in scenarios] == sorted(["broken", *builtin_files()])
    assert [path.name for path in benches] == ["bench.toml"]

    path = Path("detumble.toml")
    view_model = open_view_model(path, {"duration_s": 7}, connect=False)
    path.write_text(path.read_text("utf-8").replace("17", "5"), "utf-8")
    with pytest.raises(InputError, match="was read again"):
        view_model.check_files()
    assert view_model.scenario.body.rate_deg_s == (0, 0, 5)
    assert view_model.scenario.duration_s == 7
    view_model.check_files()


@pytest.mark.parametrize("name", builtin_files())
def test_edited_values_are_saved_as_a_scenario(name, tmp_path):
    draft = open_draft(name).with_typed({"duration_s": "90,5"}, "virtual.radio_loss=0.25")
    assert draft.edited
    assert not draft.save(tmp_path / "mine.toml").edited
    saved = load_scenario(tmp_path / "mine.toml")
    assert (saved.name, saved.duration_s, saved.virtual.radio_loss) == ("mine", 90.5, 0.25)
    assert board_parameters(saved) == board_parameters(draft.scenario)  # a law's identity too
    assert saved.body == draft.scenario.body
