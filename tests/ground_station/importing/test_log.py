import functools
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from ground_station.importing.log import read_log
from ground_station.importing.options import LogOptions
from sim_reference.files.errors import InputError
from sim_reference.files.tables.reader import parse_table

HEADER = "time_s,gx (deg/s),gy (deg/s),gz (deg/s),mx (uT),my (uT),mz (uT)"


@functools.cache
def _tumble(yaw_only):
    def rate(t):
        wobble = 0 if yaw_only else 8
        return np.array([wobble * np.sin(t / 7), wobble * np.cos(t / 11), 12 + 0 * t])

    def turning(t, q):
        w = np.radians(rate(t))
        return 0.5 * np.r_[q[3] * w + np.cross(q[:3], w), -q[:3] @ w]

    t = np.arange(600) / 10
    attitude = solve_ivp(turning, (0, 60), [0, 0, 0, 1], t_eval=t, rtol=1e-8, atol=1e-9).y.T
    field = Rotation.from_quat(attitude).inv().apply([25, 0, -35]) * [1.03, 0.98, 1] + [40, 9, -20]
    noise = np.random.default_rng(0).normal(0, [0] + [0.05] * 3 + [0.3] * 3, (600, 7))
    return np.column_stack([t, rate(t).T, field]) + noise


def tumbling(yaw_only=False):
    return _tumble(yaw_only).copy()


def imported(data, header=HEADER, **options):
    text = "\n".join([header, *(",".join(f"{value:.9g}" for value in row) for row in data), ""])
    return read_log(parse_table(text, "log.csv"), LogOptions(**options))


def kinds(log):
    return [warning.kind for warning in log.warnings]


@pytest.mark.parametrize("yaw_only", [False, True])
@pytest.mark.parametrize("held", [1, 10])
def test_a_healthy_log_comes_through_unchanged_and_without_warning(yaw_only, held):
    data = tumbling(yaw_only)
    data[:, 4:] = np.repeat(data[::held, 4:], held, axis=0)
    log = imported(data)
    assert np.column_stack(list(log.columns.values())) == pytest.approx(data)
    assert (log.warnings, log.assumptions) == ([], [])
    assert "agrees" in log.sensor_check
    assert ("one axis only" in log.sensor_check) == yaw_only


@pytest.mark.parametrize(
    ("order", "signs", "fix"),
    [
        ((1, 2, 3, 4, 5, 6), (1, 1, 1, 1, 1, -1), "--mag-columns=mx,my,-mz"),
        ((1, 2, 3, 5, 4, 6), (1, 1, 1, 1, 1, 1), "--mag-columns=my,mx,mz"),
        ((1, 2, 3, 5, 4, 6), (1, 1, 1, 1, 1, -1), "--rate-columns=gy,gx,-gz"),
        ((1, 2, 3, 4, 5, 6), (-1, 1, 1, 1, 1, 1), "--rate-columns=-gx,gy,gz"),
        ((2, 3, 1, 4, 5, 6), (1, 1, 1, 1, 1, 1), "--rate-columns=gz,gx,gy"),
    ],
)
def test_an_axis_mistake_is_named_with_options_that_mend_it(order, signs, fix):
    data, header = tumbling()[:, [0, *order]] * [1, *signs], "time_s,gx,gy,gz,mx,my,mz"
    log = imported(data, header, rate_unit="deg/s")
    assert kinds(log) == ["sensor_axes"]
    assert fix in log.warnings[0].message
    for sensor, names in re.findall(r"--(\w+)-columns=([-\w]+,[-\w]+,[-\w]+)", str(log.warnings)):
        options = {f"{sensor}_columns": names.split(",")}
        assert not imported(data, header, rate_unit="deg/s", **options).warnings


def test_a_reversed_gyro_shows_even_on_a_table_that_only_yaws():
    log = imported(tumbling(yaw_only=True) * [1, 1, 1, -1, 1, 1, 1])
    assert "gy (deg/s),-gz" in log.warnings[0].message


def test_radians_under_a_header_in_degrees_are_named():
    data = tumbling()
    data[:, 1:4] = np.radians(data[:, 1:4])
    assert "--rate-unit rad/s would fit" in imported(data).warnings[0].message
    assert not imported(data, rate_unit="rad/s").warnings


def test_units_that_the_header_omits_are_inferred_and_stated():
    data = tumbling() * [1, *[np.pi / 180] * 3, 10, 10, 10]
    log = imported(data, "t,gx,gy,gz,mx,my,mz")
    assert np.column_stack(list(log.columns.values())) == pytest.approx(tumbling())
    assert re.search("'t' is in s.*in rad/s.*in mG", " ".join(log.assumptions))


def test_a_rate_of_unknown_unit_is_refused_without_a_magnetometer():
    with pytest.raises(InputError, match="give --rate-unit deg/s"):
        imported(tumbling()[:, :4], "t,gx,gy,gz")


def test_nanotesla_under_a_header_in_microtesla_is_named():
    assert kinds(imported(tumbling() * [1, 1, 1, 1, 1000, 1000, 1000])) == ["mag_unit"]


@pytest.mark.parametrize("seed", range(5))
def test_a_magnetometer_that_shows_only_noise_accuses_nobody(seed):
    data = tumbling()
    data[:, 4:] = np.random.default_rng(seed).normal(25, 0.3, (600, 3))
    log = imported(data)
    assert not log.warnings
    assert "could not be checked" in log.sensor_check


def test_a_row_without_a_rate_is_left_out_and_one_without_a_field_is_kept():
    data = tumbling()
    data[10, 2] = data[20, 5] = np.nan
    log = imported(data)
    assert len(log.columns["time_s"]) == 599
    assert np.isnan(log.columns["mag_x_ut"]).sum() == 1
    assert "line 12 has 'nan' under 'gy (deg/s)'" in log.warnings[0].message


def test_sensors_on_alternate_rows_are_brought_together():
    data = tumbling()
    data[::2, 1:4] = data[1::2, 4:] = np.nan
    log = imported(data)
    assert log.columns["mag_x_ut"] == pytest.approx(tumbling()[::2, 4])


def test_a_log_of_yaw_alone_without_time_or_header():
    data = tumbling(yaw_only=True)[:, [4, 3]]
    log = imported(data, "", sample_rate_hz=10, rate_columns="0,0,2", rate_unit="deg/s")
    assert log.columns["time_s"][-1] == pytest.approx(59.9)
    assert log.mean_rate_deg_s == pytest.approx(12, abs=0.01)


def test_duties_come_along_as_shares():
    data = np.column_stack([tumbling(), np.tile([70, -5, 0], (600, 1))])
    log = imported(data, HEADER + ",Duty X (%),Duty Y (%),Duty Z (%)")
    assert [log.columns[f"duty_{axis}"][0] for axis in "xyz"] == [0.7, -0.05, 0]
    assert kinds(imported(data, HEADER + ",duty_x,duty_y,duty_z")) == ["duty_left_out"]
