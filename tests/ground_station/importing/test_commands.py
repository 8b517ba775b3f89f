import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ground_station.importing.commands import telemetry_columns
from ground_station.importing.log import load_log
from ground_station.importing.options import from_flags
from sim_reference.files.errors import InputError

TAGGED = {"time_column": "2", "time_unit": "ms", "rate_columns": "3", "rate_unit": "deg/s"}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(lines, commands=None, **flags):
        (tmp_path / "log.csv").write_text("\n".join([*lines, ""]), encoding="utf-8")
        if commands:
            (tmp_path / "commands.csv").write_text("\n".join([*commands, ""]), encoding="utf-8")
            flags["command_file"] = "commands.csv"
        return load_log(tmp_path / "log.csv", from_flags(flags))

    return read


def table(header, cells):
    return [
        f"time_s,gx_dps,gy_dps,gz_dps,{header}",
        *(f"{n},0,0,{n},{c}" for n, c in enumerate(cells)),
    ]


def kinds(log):
    return [warning.kind for warning in log.warnings]


@pytest.mark.parametrize(
    ("header", "cells", "flags"),
    [
        ("valve_1,valve_2", ["0,1", "1,1", "1,0", "0,1", "0,0"], {}),
        ("Valve 1,Valve 2", ["off,ON", "True,", ",shut", "false,open", "0,0.0"], {}),
        ("u", ["[0, 1]", "[1, 1]", "[1, 0]", "[0, 1]", "[0, 0]"], {"valve_columns": "u"}),
        ("u", ['"[0, 1]"', "[1. 1.]", '"(1,0)"', "0;1", "[0 0]"], {"valve_columns": "u"}),
    ],
)
def test_a_valves_state_is_held_until_the_next_and_counted(load, header, cells, flags):
    columns = load(table(header, cells), **flags).columns
    assert columns["valve_1_on_s"].tolist() == [0, 0, 1, 2, 2]
    assert columns["valve_1_firings"].tolist() == [0, 0, 1, 1, 1]
    assert columns["valve_2_on_s"].tolist() == [0, 1, 2, 2, 3]
    assert columns["valve_2_firings"].tolist() == [0, 1, 1, 1, 2]


@pytest.mark.parametrize("flags", [{}, {"wheel_full_scale": 100}])
@pytest.mark.parametrize("header", ["wheel_1", "wheel_1 (%)"])
@pytest.mark.parametrize("cells", [("50%", "-12.5%"), ("50 %", "-12,5%")])
def test_a_cell_with_a_per_cent_sign_is_scaled_once(load, header, cells, flags):
    rows = [f"{n};{n};{cell}" for n, cell in enumerate(cells)]
    log = load([f"time_s;yaw_deg;{header}", *rows], **flags)
    assert log.columns["wheel_1"].tolist() == [0.5, -0.125]


@pytest.mark.parametrize(("value", "shown"), [(0.5, "0.00%"), (50, '0"%"'), (50, "General")])
def test_a_workbooks_percentage_is_taken_as_it_is_shown(tmp_path, value, shown):
    book = openpyxl.Workbook()
    book.active.append(["time_s", "yaw_deg", "wheel_1 (%)"])
    for second in range(2):
        book.active.append([second, second, value])
        book.active.cell(second + 2, 3).number_format = shown
    book.save(path := tmp_path / "log.xlsx")
    assert load_log(path, from_flags({})).columns["wheel_1"].tolist() == [0.5, 0.5]


def test_a_state_with_a_decimal_comma_is_one_valve(load):
    columns = load(["time_s;yaw_deg;valve_1", "0;0;1,0", "1;1;0,5", "2;2;0,0"]).columns
    assert columns["valve_1_on_s"].tolist() == [0, 1, 1.5]
    assert "valve_2_on_s" not in columns


def test_rows_that_are_mostly_words_of_state_are_rows(load):
    header = "time_s,yaw_deg," + ",".join(f"valve_{n}" for n in range(1, 9))
    log = load([header, *(f"{n},{n}" + ",OFF" * 7 + ",ON" for n in range(4))])
    assert log.columns["valve_8_on_s"].tolist() == [0, 1, 2, 3]


def test_running_totals_are_kept_from_the_start_of_the_span(load):
    lines = table("valve_1_on_s,valve_1_firings", ["0,0", "0.5,1", ",", "1.25,3"])
    columns = load(lines, from_s=1).columns
    assert columns["valve_1_on_s"].tolist() == [0, 0, 0.75]
    assert columns["valve_1_firings"].tolist() == [0, 0, 2]


def test_kinds_that_follow_each_other_in_time_are_still_told_apart(load):
    lines = [f"{n // 20} {100 * n} {200 - n if n < 20 else 0.05}" for n in range(40)]
    with pytest.raises(InputError, match="give --where 1=0 or 1=1"):
        load(lines, **TAGGED)


def test_a_restart_that_changes_the_mode_keeps_the_longest_stretch(load):
    rows = [f"{n % 25},0,0,{n},{'run' if n < 25 else 'safe'}" for n in range(40)]
    log = load(["time_s,gx_dps,gy_dps,gz_dps,mode", *rows])
    assert len(log.columns["time_s"]) == 25
    assert "--where mode=run or mode=safe" in log.warnings[-1].message


def test_headers_bring_wheels_their_speeds_and_two_magnetorquers(load):
    header = "wheel_1 (%),wheel_1 (rad/s),duty_x,duty_y"
    columns = load(table(header, ["50,10,0.5,-1", "-100,20,0,1"])).columns
    assert columns["wheel_1"].tolist() == [0.5, -1]
    assert columns["wheel_1_rpm"] == pytest.approx([300 / np.pi, 600 / np.pi])
    assert [columns[f"duty_{axis}"][0] for axis in "xyz"] == [0.5, -1, 0]


def test_a_command_is_scaled_reversed_and_clipped_with_a_warning(load):
    log = load(table("pwm", ["51", "-300"]), wheel_columns="-pwm", wheel_full_scale=255)
    assert (log.columns["wheel_1"].tolist(), kinds(log)) == ([-0.2, 1], ["command_clipped"])


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize(("sample", "command"), ["01", ("GYR", "CMD")])
def test_commands_in_other_rows_keep_their_own_times(load, interleaved, sample, command):
    lines = [f"{sample} {7000 + 100 * n} {200 - n} 0 0" for n in range(30)]
    lines += [
        f"{command} {8025 + 100 * n} {-0.1 * (n % 2)}" + " 0 0" * interleaved for n in range(20)
    ]
    if interleaved:
        lines.sort(key=lambda line: int(line.split()[1]))
    with pytest.raises(InputError, match="--where"):
        load(lines, **TAGGED)
    picks = {"where": [f"1={sample}"], "command_where": [f"1={command}"]}
    log = load(lines, **TAGGED, **picks, wheel_columns="-3")
    assert log.columns["wheel_1"][:14] == pytest.approx([0] * 11 + [0.075, 0.025, 0.075])
    assert not log.warnings


def test_commands_on_rows_without_a_rate_count(load):
    lines = ["t (s),gx_dps,gy_dps,gz_dps,valve_1", "0,0,0,1,", "0.25,,,,1", "0.5,,,,0", "1,0,0,2,"]
    assert load(lines).columns["valve_1_on_s"].tolist() == [0, 0.25]


def test_commands_in_another_file_are_matched_by_absolute_time(load):
    samples = ["timestamp,gx_dps,gy_dps,gz_dps", *(f"{1_700_000_000 + n},0,0,1" for n in range(4))]
    commands = ["utc;wheel_1", "2023-11-14T22:13:10Z;0,2", "2023-11-14T22:13:21.5Z;-0,6"]
    assert load(samples, commands).columns["wheel_1"] == pytest.approx([0.2, -0.2, -0.6, -0.6])
    own_clock = ["time_ms,wheel_1", "0,1", "500,0"]
    with pytest.raises(InputError, match="different clocks; give --command-start"):
        load(samples, own_clock)
    assert load(samples, own_clock, command_start_s=1).columns["wheel_1"].tolist() == [0, 0.5, 0, 0]


def test_commands_follow_a_counter_that_wrapped_before_they_began(load):
    samples = [
        "millis,gx_dps,gy_dps,gz_dps",
        *(f"{(64_000 + 100 * n) % 2**16},0,0,1" for n in range(30)),
    ]
    wheel = load(samples, ["millis,wheel_1", "464,1", "564,0"]).columns["wheel_1"]
    assert wheel == pytest.approx(np.eye(30)[20])


def test_a_span_starts_at_zero_with_the_commands_then_in_force(load):
    log = load(table("valve_1,wheel_1", ["1,0.5", *[","] * 9]), from_s=3, until_s=6)
    assert log.columns["rate_z_deg_s"].tolist() == [3, 4, 5, 6]
    assert log.columns["time_s"].tolist() == log.columns["valve_1_on_s"].tolist() == [0, 1, 2, 3]
    assert log.columns["wheel_1"].tolist() == [0.5] * 4


@settings(max_examples=40, deadline=None)
@given(st.lists(st.tuples(st.integers(-20, 120), st.sampled_from([0, 0.5, 1])), max_size=30))
def test_the_impulse_is_that_of_the_commands_on_any_rows(events):
    events.sort(key=lambda event: event[0])
    times, levels = np.array(events, dtype=float).reshape(-1, 2).T
    each_second = [next((v for t, v in reversed(events) if t <= now), 0) for now in range(100)]
    rows = np.array([0.0, 1, 7, 8, 50, 100])
    impulses = np.r_[0, np.cumsum(each_second)][rows.astype(int)]
    valve = dict(telemetry_columns("valve", times, levels[:, None], rows))
    wheel = dict(telemetry_columns("wheel", times, levels[:, None], rows))
    assert valve["valve_1_on_s"] == pytest.approx(impulses)
    assert wheel["wheel_1"][:-1] * np.diff(rows) == pytest.approx(np.diff(impulses))


@pytest.mark.parametrize(
    ("cells", "flags", "cause"),
    [
        (["255", "0"], {"wheel_columns": "u"}, "line 2 has '255' .* give --wheel-full-scale"),
        (["[1 3]", "[2 5]"], {"valve_columns": "u"}, "a valve is 1 or 0"),
        (["0001", "0000"], {"valve_columns": "u"}, "a valve is 1 or 0"),
        (["0", "1"], {"wheel_columns": "gz_dps"}, "give --command-where"),
        (["0", "1"], {"duty_columns": "u"}, "x, y and z"),
        (["0", "1"], {"wheel_columns": "1,2,3,4,5"}, "^--wheel-columns .* limit is 4"),
        (["0", "1"], {"where": ["u=7"]}, "no row has 'u=7'; that column holds '0', '1'"),
        (["0", "1"], {"where": ["u"]}, "^--where should be COLUMN=VALUE"),
        (["0", "1"], {"from_s": 5}, "the log lasts 1 s"),
    ],
)
def test_a_doubtful_option_is_refused_with_its_cause(load, cells, flags, cause):
    with pytest.raises(InputError, match=cause):
        load(table("u", cells), **flags)


@pytest.mark.parametrize("wrap", [lambda a: (a + 180) % 360 - 180, lambda a: a % 360, lambda a: a])
def test_a_rate_from_yaw_is_unwrapped_and_not_delayed(load, wrap):
    time = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.15, 100)).round(4)
    log = load(["time_s,Yaw (deg)", *(f"{t},{wrap(20 * t * t):.9f}" for t in time)])
    assert log.columns["rate_z_deg_s"][1:-1] == pytest.approx(40 * time[1:-1], abs=1e-3)
    assert not log.columns["roll_deg"].any()
    assert log.read_as["rate"].startswith("derived")
    assert not log.warnings


def test_three_angles_give_body_rates_through_a_vertical_pitch(load):
    time, rate = np.arange(200) / 20, np.array([1.0, 40.0, -2.0])
    angles = Rotation.from_rotvec(np.outer(time, rate), degrees=True).as_euler("ZYX")
    lines = [
        f"{t},{yaw},{pitch},{roll}" for t, (yaw, pitch, roll) in zip(time, angles, strict=True)
    ]
    columns = load(["time_s,yaw,pitch,roll", *lines], angle_unit="rad").columns
    for axis, value in zip("xyz", rate, strict=True):
        assert columns[f"rate_{axis}_deg_s"] == pytest.approx(value)


def test_an_angle_that_the_logger_repeats_gives_a_steady_rate(load):
    log = load(["time_s,yaw_deg", *(f"{n / 100},{n // 5 * 1.5}" for n in range(100))])
    assert log.columns["rate_z_deg_s"] == pytest.approx(30)


def test_angles_that_contradict_the_rate_are_named(load):
    lines = table("yaw", [-n * n / 2 for n in range(20)])
    assert kinds(load(lines, angle_columns="yaw", angle_unit="deg")) == ["angle_mismatch"]
    assert not load(lines, angle_columns="-yaw", angle_unit="deg").warnings


def test_the_wheel_rigs_log_imports_as_saved(outside_data):
    flags = TAGGED | {"time_unit": "us", "where": ["1=0"], "command_where": ["1=1"]}
    flags |= {"wheel_columns": "-3", "wheel_full_scale": 0.15}
    columns = load_log(outside_data / "wheel_detumble.txt", from_flags(flags)).columns
    assert (len(columns["time_s"]), columns["rate_z_deg_s"][0]) == (114, 238.0462)
    assert not columns["wheel_1"][columns["time_s"] < 4.75].any()
    assert columns["wheel_1"][50] == 1


def test_the_thruster_platforms_angles_give_its_logged_rate(outside_data):
    flags = {"time_column": "Control_Time", "angle_columns": "Current_Yaw"}
    path = outside_data / "kentucky_thruster_platform.csv"
    columns = load_log(path, from_flags(flags | {"valve_columns": "Command_Vector"})).columns
    logged = np.degrees(np.loadtxt(path, delimiter=",", skiprows=1, usecols=13))
    assert np.corrcoef(columns["rate_z_deg_s"], logged)[0, 1] > 0.9
    assert [columns[f"valve_{n}_on_s"][1] for n in range(1, 9)] == pytest.approx([0.06, 0] * 4)


@pytest.mark.parametrize("flags", [{"command_start_s": 1}, {"command_time_column": "sent"}])
def test_wheel_speeds_among_the_samples_keep_the_samples_clock(load, flags):
    commands = ["sent,time_s,wheel_1", "1,0,1", "2,1,0"]
    log = load(table("wheel_1_rpm", [0, 10, 20, 30]), commands, **flags)
    assert log.columns["wheel_1_rpm"].tolist() == [0, 10, 20, 30]
    assert log.columns["wheel_1"].tolist() == [0, 1, 0, 0]


def test_a_change_of_command_outlasts_its_damaged_row(load):
    lines = table("wheel_1", [*[1] * 20, 0, "", ""])
    lines[21] = "20,0,0,,0"
    assert load(lines).columns["wheel_1"].tolist() == [1] * 20 + [0, 0]


def test_a_command_is_told_from_a_state_and_from_a_measured_speed(load):
    log = load(table("wheel_1_state,wheel_1_cmd,wheel_1_cmd_rpm", ["1,0.25,1500"] * 3))
    assert log.columns["wheel_1"].tolist() == [0.25] * 3 and "wheel_1_rpm" not in log.columns


def test_a_unit_is_never_passed_over_or_lent_to_another_column(load):
    with pytest.raises(InputError, match="not in a known unit of speed"):
        load(table("w (Hz)", [100] * 3), wheel_speed_columns="w")
    assert kinds(load(table("wheel_1 (%),wheel_2", ["50,0.5"] * 3))) == ["wheel_left_out"]


def test_a_time_of_day_with_two_fractions_is_refused(load):
    with pytest.raises(InputError, match="line 2"):
        load(["time,gx_dps,gy_dps,gz_dps", *(f"10:00:0{n}:123.5,0,0,1" for n in range(6))])
