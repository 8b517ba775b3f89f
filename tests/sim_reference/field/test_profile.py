import numpy as np
import pytest

from sim_reference.field.settings import FieldSettings
from sim_reference.field.track import field_track
from sim_reference.files.errors import InputError
from sim_reference.files.settings import parse_overrides

HEADER = "time_s,bx_nt,by_nt,bz_nt\n"


@pytest.fixture
def track(tmp_path):
    def read(text, duration_s=1, **options):
        (tmp_path / "field.csv").write_text(text, encoding="utf-8")
        settings = FieldSettings(profile=str(tmp_path / "field.csv"), **options)
        return field_track(settings, duration_s)

    return read


def test_a_labs_export_is_followed_row_by_row(outside_data):
    path = outside_data / "stk_thinsat_bfield_ecf.csv"
    milligauss = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2, 3))
    found = field_track(FieldSettings(profile=str(path)), 600)
    assert (found.step_s, found.notes) == (30, ())
    assert found.tesla == pytest.approx(milligauss * 1e-7, abs=1e-15)


@pytest.mark.parametrize(("unit", "value"), [("nT", 2e4), ("µT", 20), ("mG", 200), ("G", 0.2)])
def test_each_unit_gives_the_same_field_from_the_header_or_the_scenario(track, unit, value):
    rows = f"0,{value},0,0\n1,0,{value},0\n"
    for found in (
        track(f"t,X ({unit}),Y ({unit}),Z ({unit})\n{rows}"),
        track(f"t,x,y,z\n{rows}", profile_unit=unit),
        track(rows, profile_unit=unit),
    ):
        assert found.at(0.25) == pytest.approx((15e-6, 5e-6, 0), abs=1e-15)


@pytest.mark.parametrize("separator", ";\t")
def test_points_that_may_group_thousands_are_asked_about(track, separator):
    text = (HEADER + "0,25.013,987,-41.022\n10,24.313,1.137,-41.022\n").replace(",", separator)
    with pytest.raises(InputError, match=r"set field\.profile_decimal to point or comma"):
        track(text)
    assert track(text, profile_decimal="comma").at(0) == pytest.approx(
        [25013e-9, 987e-9, -41022e-9]
    )
    assert "never above 0.987 µT" in track(text, profile_decimal="point").notes[0]


@pytest.mark.parametrize(
    ("header", "index"), [("Bx,By,Bz\n", ""), ("", ""), (",Bx,By,Bz\n", "{},")]
)
def test_a_profile_without_times_takes_a_step(track, header, index):
    text = header + "".join(f"{index.format(n)}{n},0,-25\n" for n in range(5))
    with pytest.raises(InputError, match=r"field\.profile_step_s"):
        track(text, profile_unit="uT")
    assert track(text, profile_unit="uT", profile_step_s=30).at(45)[0] == pytest.approx(1.5e-6)


@pytest.mark.parametrize("columns", ["Bx,-By,Bz", "2,-3,4", "[2,-3,4]", "[Bx,-By,Bz]"])
def test_columns_are_named_as_for_an_import(track, columns):
    keys = parse_overrides([f"profile_columns={columns}", "profile_time_column=1"])
    found = track(",Bx,By,Bz\n0,1,2,3\n1,1,2,3\n2,1,2,3\n", profile_unit="uT", **keys)
    assert (found.duration_s, found.at(0)) == (2, pytest.approx((1e-6, -2e-6, 3e-6)))


def test_uneven_rows_keep_their_corners(track):
    found = track(HEADER + "100,0,0,0\n160,0,0,0\n160.01,5000,0,0\n400,5000,0,0\n")
    assert found.sample([60, 60.005, 60.01, 300])[:, 0] * 1e9 == pytest.approx(
        [0, 2500, 5000, 5000], abs=1e-3
    )


def test_a_profile_that_ends_early_is_held_and_says_so(track):
    found = track(HEADER + "0,0,0,0\n10,1000,0,0\n", duration_s=60)
    assert found.at(60)[0] == pytest.approx(1e-6)
    assert "ends after 10 s" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,bx,by,bz\n0,1,2,3\n1,1,2,3\n", "set field.profile_unit to nT, uT"),
        ("t,a,b,c\n0,1,2,3\n1,1,2,3\n", "set field.profile_columns"),
        ("t,bx,by,bz\n0,1,2,3\n30,1,2,3\n", "set field.profile_time_unit"),
        (HEADER + "0,1,2,3\n", "one row"),
        (HEADER + "0,1,2,3\n1,1,NaN,3\n", "line 3 has 'NaN' under 'by_nt'"),
        (HEADER + "0,1,2,3\n2,1,2,3\n1,1,2,3\n", "line 4 .* not later"),
        (HEADER.replace("nt", "t") + "0,1,2,3\n1,1,2,30\n", "line 3 asks for 30 T"),
    ],
)
def test_a_doubtful_profile_is_refused_by_its_key(track, text, cause):
    with pytest.raises(InputError, match=rf"^field\.profile .*field\.csv: .*{cause}"):
        track(text)
