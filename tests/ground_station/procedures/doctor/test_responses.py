"""The verdicts on torquers that sit anywhere, against the field of a bar magnet's two poles."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from ground_station.bench.doctor_settings import DoctorSettings
from ground_station.bench.file import BenchSettings
from ground_station.procedures.doctor.responses import Response
from ground_station.procedures.doctor.torquers import judge_torquers
from sim_reference.files.errors import InputError
from sim_reference.files.settings import validate

places = st.tuples(*[st.floats(-0.4, 0.4)] * 3).filter(lambda p: np.linalg.norm(p) > 0.2)


def rod_field_ut(axis, centre, length=0.1, dipole=15):
    poles = [(sign, -np.add(centre, sign * length / 2 * np.eye(3)[axis])) for sign in (1, -1)]
    return sum(0.1 * sign * dipole / length * r / np.linalg.norm(r) ** 3 for sign, r in poles)


def judged(fields, **known):
    responses = [Response(np.array(field), -np.array(field)) for field in fields]
    return [check.state for check in judge_torquers(responses, 0.02, DoctorSettings(**known))]


@given(st.tuples(places, places, places))
def test_no_layout_makes_a_sound_torquer_a_fault_or_a_miswired_one_ok(centres):
    x, y, z = fields = [rod_field_ut(axis, centre) for axis, centre in enumerate(centres)]
    assume(min(map(np.linalg.norm, fields)) > 0.1 * max(map(np.linalg.norm, fields)))
    for known in ({"rod_position_m": centres}, {"rod_field_ut": np.array(fields).tolist()}):
        assert set(judged(fields, **known)) <= {"ok", "unchecked"}
        assert judged([x, -y, z], **known)[1] in ("reversed", "unchecked")
        assert set(judged([z, y, x], **known)[::2]) <= {"swapped", "unchecked"}
        assert judged([x, y, 0 * z], **known)[2] == "dead"


def test_beside_a_sound_torquer_the_field_opposes_its_dipole():
    beside = [[0, 0.3, 0], [0, 0, 0.3], [0.3, 0, 0]]
    assert judged(-55 * np.eye(3), rod_position_m=beside) == ["ok"] * 3
    assert judged(55 * np.eye(3), rod_position_m=beside) == ["reversed"] * 3


def test_half_a_bridge_a_weak_torquer_and_a_saturated_sensor_are_each_told():
    x, y, _ = good = 50 * np.eye(3)
    responses = [Response(x, 0 * x), Response(y / 3, -y / 3), None]
    checks = judge_torquers(responses, 0.02, DoctorSettings(rod_field_ut=good.tolist()))
    assert [check.state for check in checks] == ["fault", "fault", "unchecked"]
    assert "does not reverse" in checks[0].message and "33%" in checks[1].message


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"doctor": {"rod_position_m": [[300, 0, 0]] * 3}}, "is it in mm"),
        ({"doctor": {"rod_position_m": [[0.3, 0, 0]]}}, "one for each magnetorquer"),
        ({"doctor": {"rod_field_ut": [[0, 0, 0]] * 3}}, "should give each magnetorquer a field"),
        ({"operator": "me"}, '"person", "nobody"'),
    ],
)
def test_a_description_that_cannot_be_right_is_refused(data, words):
    with pytest.raises(InputError, match=words):
        validate(BenchSettings, data, "bench.toml")
