import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim_reference.files.errors import InputError
from sim_reference.files.settings import dotted_keys, parse_overrides
from sim_reference.scenario.files import as_toml, builtin_files, changed, load_scenario
from sim_reference.scenario.scenario import Scenario

TLE = (
    "1 99999U 25001A   25001.00000000  .00000000  00000+0  00000+0 0  9990\\n"
    "2 99999  98.2000   0.0000 0001000   0.0000   0.0000 14.57000000    10"
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "[body]\ninertia_kgm2 = [1, 1, 1]",
            "kgm2 is not a known key; did you mean body.inertia_kg_m2",
        ),
        ("[tabel]", "did you mean table?"),
        ("rate_deg_s = [0, 0, 1]", "did you mean body.rate_deg_s?"),
        ("[body]\ninertia_kg_m2 = [1, 1, 3]", "body.inertia_kg_m2 is impossible"),
        ("[body]\ninertia_kg_m2 = [1, -1, 1]", "each must be positive"),
        ("[body]\ninertia_kg_m2 = [[2, 1, 0], [0, 2, 0], [0, 0, 2]]", "symmetric"),
        ("[body]\nrate_deg_s = [0, nan, 0]", "body.rate_deg_s[1] should be a finite number"),
        ("[body]\nrate_deg_s = [0, 17]", "body.rate_deg_s needs three values"),
        ("duration_s = 1e12", "duration_s should be less than or equal to 172800"),
        ("duration_s = true", "duration_s should be a valid number"),
        ('[control]\nmode = "tumble"', "control.mode should be one of coast, detumble"),
        (f'[field]\ntle = "{TLE}"', "field.tle"),
        ('[field]\nprofile = "absent.csv"', "absent.csv"),
        ("[body]\nattitude_deg = [50, 0, 0]\n[table]", "beyond table.tilt_limit_deg"),
        ('[[faults]]\nkind = "radio_los"', "did you mean radio_loss?"),
        ("format = 2", "upgrade Tumblebench"),
        ("duration_s = 1,5", "write decimals with a point"),
        ("duration_s =\u00a05", "retype the no-break space"),
        ("name = \u201cmine\u201d", "retype the left double quotation mark"),
        ('[field]\nprofile = "C:\\Users\\pass.csv"', "write a Windows path with /"),
        ("", "is empty"),
    ],
)
def test_a_wrong_scenario_exits_2_naming_the_file_and_the_key(tumble, tmp_path, text, expected):
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    for command in ("sim", "run"):
        outcome = tumble(command, "mine.toml")
        assert outcome.status == 2
        assert "mine.toml" in outcome.err and expected in outcome.err
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le")],
)
def test_a_scenario_saved_on_windows_loads(tmp_path, mark, encoding):
    text = builtin_files()["detumble"].read_text(encoding="utf-8").replace("\n", "\r\n")
    (tmp_path / "detumble.toml").write_bytes(mark + text.encode(encoding))
    assert load_scenario(tmp_path / "detumble.toml") == load_scenario("detumble")


def test_an_oversized_file_is_refused_against_the_stated_limit(tmp_path):
    (tmp_path / "big.toml").write_text("#" * 2**21)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        load_scenario(tmp_path / "big.toml")


@pytest.mark.parametrize("name", builtin_files())
def test_a_scenario_written_out_reads_back_the_same(tmp_path, name):
    scenario = changed(load_scenario(name), {"description": 'a "name"\n[table]\\'})
    (tmp_path / "s.toml").write_text(as_toml(scenario, "two\nlines\x00"), encoding="utf-8")
    assert load_scenario(tmp_path / "s.toml") == scenario


def test_set_takes_toml_values_and_bare_words_and_can_remove_a_section():
    assignments = ["body.rate_deg_s=[1,2,3]", "control.mode = coast", "table=none"]
    scenario = load_scenario("detumble", parse_overrides(assignments))
    assert (scenario.body.rate_deg_s, scenario.control.mode) == ((1, 2, 3), "coast")
    assert scenario.table is None


def test_setting_another_kind_of_field_replaces_the_one_there():
    field = load_scenario("detumble-orbit", {"field.constant_ut": [1, 2, 3]}).field
    assert (field.kind, field.orbit) == ("constant_ut", None)
    assert load_scenario("detumble", {"field.orbit.altitude_km": 500}).field.kind == "orbit"


values = st.recursive(
    st.floats() | st.integers() | st.booleans() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=4), inner, max_size=2)
    ),
    max_leaves=9,
)


@given(st.dictionaries(st.sampled_from(sorted(dotted_keys(Scenario))), values, max_size=3))
def test_any_values_give_a_scenario_or_an_input_error(overrides):
    try:
        scenario = load_scenario("detumble", overrides)
    except InputError as error:
        assert str(error)
    else:
        assert changed(scenario, {}) == scenario
