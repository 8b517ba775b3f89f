import json
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.exporter import export_omm

from sim_reference.field.igrf import earth_field
from sim_reference.field.orbit import circular_field, circular_positions
from sim_reference.field.settings import FieldSettings, Orbit
from sim_reference.field.tle import holds_elements
from sim_reference.field.track import field_track
from sim_reference.files.errors import InputError
from sim_reference.files.settings import validate


def signed(line):
    return line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10)


ONE = signed("1 99999U 24001A   24100.50000000  .00001000  00000+0  50000-4 0  999")
TWO = signed("2 99999  55.0000  40.0000 0001000   0.0000  30.0000 15.20000000  100")


def settings(**data):
    return validate(FieldSettings, data, "field")


def north_east_down(colatitude_deg, longitude_deg):
    t, p = np.radians([colatitude_deg, longitude_deg])
    up = np.array([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)])
    east = np.array([-np.sin(p), np.cos(p), 0])
    return np.array([np.cross(up, east), east, -up])


def local_nt(year, colatitude, longitude, radius_km):
    axes = north_east_down(colatitude, longitude)
    return axes @ earth_field(-axes[2:] * radius_km * 1e3, year)[0] * 1e9


# Year, colatitude, longitude and radius in km; then north, east and down in nT. From the IGRF-14
# test values of C. Beggan, British Geological Survey (pyIGRF).
@pytest.mark.parametrize(
    ("place", "published_nt"),
    [
        ((1900, 175, -150, 6300), (-5072.93, 10620.34, -67233.55)),
        ((1960, 95, -30, 6500), (23647.00, -9302.27, -3610.73)),
        ((2020, 15, 90, 6700), (3734.07, 1294.17, 50833.13)),
        ((2025, 56, -3, 6375), (28927.56, 261.98, 30910.08)),
        ((2030, 45, -5, 6375), (22959.82, 224.80, 40764.14)),
    ],
)
def test_igrf_gives_the_british_geological_surveys_values(place, published_nt):
    assert local_nt(*place) == pytest.approx(published_nt, abs=0.01)


def test_igrf_gives_all_twelve_of_those_values(outside_data):
    rows = np.loadtxt(outside_data / "igrf14_bgs_test_values.csv", delimiter=",", skiprows=1)
    assert len(rows) == 12
    for row in rows:
        assert local_nt(*row[:4]) == pytest.approx(row[4:], abs=0.01)


def test_an_orbits_field_is_ppigrfs_at_the_point_below():
    import ppigrf

    orbit = Orbit(raan_deg=70.0, argument_of_latitude_deg=10.0, epoch="2022-07-02T06:00:00Z")
    times = np.arange(0.0, 9900, 330)
    days = (orbit.epoch - datetime(2000, 1, 1, 12, tzinfo=UTC)).total_seconds() / 86400
    # The almanac's sidereal time, in hours.
    sidereal = 15 * (18.697374558 + 24.06570982441908 * (days + times / 86400))
    x, y, z = circular_positions(orbit, times).T
    colatitude, ascension = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
    up, south, east = ppigrf.igrf_gc(
        7078.137, colatitude, (ascension - sidereal) % 360, datetime(2022, 7, 2, 6)
    )
    for i, tesla in enumerate(circular_field(orbit, times)):
        local = north_east_down(colatitude[i], ascension[i]) @ tesla * 1e9
        assert local == pytest.approx([-south[0, i], east[0, i], -up[0, i]], abs=0.5)


def test_the_field_is_smooth_over_the_pole():
    on, beside = earth_field(np.array([[0, 0, 7e6], [1.0, 0, 7e6]]), 2025)
    assert on == pytest.approx(beside, abs=1e-10)


def test_a_circular_orbit_has_its_period_and_its_plane():
    orbit = Orbit(raan_deg=90.0)
    start, quarter, whole = circular_positions(orbit, np.array([0, 0.25, 1]) * 5926.379)
    assert start == pytest.approx([0, 7_078_137, 0], abs=1)
    assert whole == pytest.approx(start, abs=10)
    normal = np.cross(start, quarter)
    assert np.degrees(np.arccos(normal[2] / np.linalg.norm(normal))) == pytest.approx(98.2)


def test_a_tle_gives_nearly_the_field_of_the_same_circular_orbit():
    altitude = Satrec.twoline2rv(ONE, TWO).a * 6378.135 - 6378.137
    orbit = {"altitude_km": altitude, "inclination_deg": 55, "raan_deg": 40}
    orbit |= {"argument_of_latitude_deg": 30, "epoch": "2024-04-09T12:00:00"}
    circular = field_track(settings(orbit=orbit), 3000).tesla
    propagated = field_track(settings(tle=[ONE, TWO]), 3000).tesla
    assert 0 < np.abs(propagated - circular).max() < 0.5e-6


def test_a_tle_start_moves_along_the_same_track():
    whole = field_track(settings(tle=[ONE, TWO]), 1200)
    later = field_track(settings(tle=[ONE, TWO], tle_start="2024-04-09T13:10:00+01:00"), 600)
    assert later.tesla == pytest.approx(whole.tesla[120:], abs=1e-10)


def test_a_file_of_several_element_sets_starts_at_the_newest(tmp_path):
    later = signed(ONE[:-1].replace("24100.5", "24103.2"))
    (path := tmp_path / "sets.tle").write_text("\n".join([ONE, TWO, later, TWO, ONE, TWO]))
    newest = field_track(settings(tle=[later, TWO]), 600)
    assert np.array_equal(field_track(settings(tle_file=str(path)), 600).tesla, newest.tesla)


def omm_texts(**changes):
    """The element set above in each form, with its keys as the sgp4 library exports them."""
    message = export_omm(Satrec.twoline2rv(ONE, TWO), "TEST") | changes
    tags = "".join(f"<{key}>{value}</{key}>" for key, value in message.items())
    return {
        "csv": ",".join(message) + "\n" + ",".join(map(str, message.values())),
        "json": json.dumps([message]),
        "kvn": "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{k} = {v}\n" for k, v in message.items()),
        "xml": '<?xml version="1.0" encoding="UTF-8"?><ndm><omm><body><segment><metadata/><data>'
        f"<meanElements>{tags}</meanElements><tleParameters/></data></segment></body></omm></ndm>",
    }


@pytest.mark.parametrize("form", ["csv", "json", "kvn", "xml"])
def test_an_omm_gives_the_field_of_its_tle(tmp_path, form):
    path = tmp_path / "orbit.txt"
    path.write_text(omm_texts(EPOCH="2024-04-09T12:00:00Z", NORAD_CAT_ID=800_000_001)[form])
    assert holds_elements(path)
    expected = field_track(settings(tle=[ONE, TWO]), 3000).tesla
    assert field_track(settings(tle_file=str(path)), 3000).tesla == pytest.approx(
        expected, abs=1e-11
    )
    for key, value in (("INCLINATION", "x"), ("EPOCH", "soon"), ("MEAN_ELEMENT_THEORY", "DSST")):
        path.write_text(omm_texts(**{key: value})[form])
        with pytest.raises(InputError, match=f"has {key} '{value}'"):
            field_track(settings(tle_file=str(path)), 60)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"SAT\n{ONE.replace('U', '0')}\n{TWO}", True),
        (f"{' '.join(ONE.replace('U', '').split())}", True),
        (f"SAT\r{TWO}", True),
        ("1 20000.00000000 1234567 -25.00000000\n2 19876.70000000 1234567 -25.00000000\n", False),
    ],
)
def test_a_mistyped_tle_is_still_told_from_a_profile(tmp_path, text, expected):
    (tmp_path / "file.txt").write_text(text)
    assert holds_elements(tmp_path / "file.txt") == expected


def test_straight_lines_between_samples_stay_within_three_nanotesla():
    orbit = Orbit(altitude_km=400.0)
    track, times = field_track(FieldSettings(orbit=orbit), 9900), np.arange(2.5, 9900, 5)
    assert track.tesla.flags.c_contiguous
    assert np.abs(track.sample(times) - circular_field(orbit, times)).max() < 3e-9
    for time in (-5, 0, 1234.5, 9900, 1e9):
        assert track.at(time) == pytest.approx(track.sample([time])[0], abs=1e-15)


@pytest.mark.parametrize(
    "data",
    [{}, {"orbit": {}}, {"orbit": {"epoch": "2020-02-03"}}, {"tle": f"MYSAT\n {ONE}\r\n{TWO} \n"}],
)
def test_settings_survive_being_stored(data):
    first = settings(**data)
    assert settings(**first.model_dump(mode="json", exclude_none=True)) == first


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"orbit": {}, "constant_ut": [1, 2, 3]}, "constant_ut and orbit"),
        ({"constant_ut": [20000, 0, 0]}, "nT"),
        ({"profile_unit": "nT"}, "needs profile"),
        ({"orbit": {"epoch": "2031-01-01"}}, "1900 to 2030"),
        ({"orbit": {"epoch": 2025}}, "should be a date"),
        ({"orbit": {"altitude_km": 700_000}}, "altitude_km"),
        ({"tle": "nonsense"}, "no element set"),
        ({"tle": [ONE]}, "lacks its second line"),
        ({"tle": [TWO, ONE]}, "should be line 1"),
        ({"tle": [ONE, TWO.replace("55.0", "56.0")]}, "checksum"),
        ({"tle": [ONE, " ".join(TWO.split())]}, "characters"),
        ({"tle": [ONE, TWO.replace("55.0000", "55.OOOO")]}, "columns"),
        ({"tle": [ONE, signed(TWO[:-1].replace("99999", "88888"))]}, "2 satellites"),
    ],
)
def test_a_wrong_field_is_refused_with_the_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        settings(**data)


def test_an_orbit_inside_the_earth_is_refused_by_its_key():
    low = signed(TWO[:-1].replace("15.2", "19.2"))
    with pytest.raises(InputError, match=r"^field\.tle cannot be propagated"):
        field_track(settings(tle=[ONE, low]), 600)


def test_an_endless_orbit_is_refused_at_once():
    with pytest.raises(InputError, match=r"^field\.orbit .* days at most"):
        field_track(settings(orbit={}), 1e12)


def test_a_constant_field_loads_no_compiler():
    script = (
        "import sys; from sim_reference.field.track import *;"
        "print(field_track(FieldSettings(), 9).at(3)[0] * 1e6, 'numba' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert (float(printed[0]), printed[1]) == (pytest.approx(20), "False")
