import tomllib
from importlib import resources

import pytest

from ground_station.devices.cage.connections import port_names, real_ports
from ground_station.devices.cage.settings import CageSettings
from sim_reference.files.errors import InputError


def test_the_template_is_the_default_cage():
    text = (
        resources.files("ground_station.bench").joinpath("templates/cage.toml").read_text("utf-8")
    )
    assert CageSettings(**tomllib.loads(text)["cage"]) == CageSettings()


def test_settings_survive_a_dump(settings_for, model):
    settings = settings_for(model)
    assert CageSettings(**settings.model_dump(mode="json")) == settings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"z__resistance_ohm": 3.6}, "z needs 7.2 V .* channel 3 of a rigol-dp832 gives 5 V"),
        ({"x__max_current_a": 4}, "gives 3 A"),
        ({"x__max_voltage_v": 40}, "gives 30 V"),
        ({"x__max_voltage_v": 3}, "its max_voltage_v is 3 V"),
        ({"x__channel": 2}, "x and y both use channel 2"),
        ({"x__channel": 4}, "has only 3"),
        ({"x__relay": 1}, "both use relay 1"),
        ({"relays": None}, r"no \[cage.relays\]"),
        ({"x__supply": "b"}, "cage.supplies has: a"),
        ({"supplies__b__model": "kepco-bop"}, "b drives no axis"),
        ({"supplies__a__model": "dp832"}, "did you mean rigol-dp832"),
        ({"supplies__a__model": "scpi"}, "needs profile.channels"),
        ({"supplies__a__profile": {"select": ""}}, "put {channel}"),
        ({"supplies__a__profile": {"set_current": "CURR 3"}}, "needs {value}"),
        ({"x__gain_ut_a": float("nan")}, "x.gain_ut_a"),
        ({"ambient_ut": [22000, 0, -42000]}, "is it in nT"),
        ({"reference__axes": ["x", "x", "z"]}, "each lab axis once"),
        ({"calibration": {"format": 2, "matrix": 1}}, "newer format 2"),
        ({"calibration": {"gain_ut_a": [[1, 0, 0]] * 3, "ambient_ut": [0] * 3}}, "three direc"),
    ],
)
def test_a_wrong_cage_is_refused_with_its_cause(settings_for, changes, message):
    with pytest.raises(InputError, match=message):
        settings_for("rigol-dp832", **changes)


@pytest.mark.parametrize(
    "text", ["OUTP ON;CURR 3", "OUTP ON\nCURR 3", "OUTP\rX", "OUTP {0.real}", "diag:tst?", "OUTP µ"]
)
def test_no_text_of_a_profile_can_add_a_command_or_start_a_self_test(settings_for, text):
    for profile in ({"output_on": text}, {"setup": [text]}):
        with pytest.raises(InputError, match="profile"):
            settings_for("kepco-bop", supplies__a__profile=profile)


def test_each_port_is_named_by_its_table(settings_for):
    names = ["cage.supplies.a", "cage.relays", "cage.reference"]
    assert port_names(settings_for("rigol-dp832")) == names


@pytest.mark.parametrize(
    ("port", "message"),
    [(None, "cage.supplies.a.port is missing"), ("tcp://localhost", "HOST:PORT"), ("COM2", "both")],
)
def test_a_wrong_port_is_refused_by_its_key(settings_for, port, message):
    ports = {"supplies__a__port": port, "relays__port": "COM2", "reference": None}
    with pytest.raises(InputError, match=message):
        real_ports(settings_for("rigol-dp832", **ports))


def test_real_coils_never_get_the_virtual_limits():
    supplies = {name: {"model": "kepco-bop", "port": f"COM{name}"} for name in "xyz"}
    with pytest.raises(InputError, match=r"\[cage.x\] is missing"):
        real_ports(CageSettings(supplies=supplies))
