import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ground_station.importing.log import read_log
from ground_station.importing.options import ColumnOptions, LogOptions
from ground_station.importing.proposal import propose_keys
from ground_station.importing.stream import LineReader
from sim_reference.files.tables.reader import parse_table

BARE = {"time_column": 1, "time_unit": "ms", "rate_columns": [2, 3, 4], "rate_unit": "deg/s"}


def listen(lines, step_s=0.1, **keys):
    reader = LineReader(ColumnOptions(**keys))
    fed = (reader.feed(f"{line}\r\n".encode(), 50 + at * step_s) for at, line in enumerate(lines))
    return reader, [sample for samples in fed for sample in samples]


def column(samples, name):
    return np.array(
        [s.time_s - samples[0].time_s if name == "time_s" else s.values[name] for s in samples]
    )


def rows(times_ms):
    return [f"{ms},0.5,-1,{at}" for at, ms in enumerate(times_ms)]


def kinds(reader):
    return [notice.kind for notice in reader.take_notices()]


HEADER = "time_ms,gx_dps,gy_dps,gz_dps,bx_ut,by_ut,bz_ut,duty_x,valve_1,valve_2,wheel_1,wheel_1_rpm"
TEXT = f"boot ok\n{HEADER}\n" + "".join(
    f"{100 * n},1,2,{n / 4},20,{n},-30,{n % 3 / 2},{n // 3 % 2},{n % 2},{-n / 50},{9 * n}\n"
    for n in range(30)
)


@settings(max_examples=15, deadline=None)
@given(st.integers(1, 700))
def test_samples_equal_an_import_however_the_bytes_are_cut(size):
    reader, data = LineReader(ColumnOptions()), TEXT.encode()
    samples = [s for at in range(0, len(data), size) for s in reader.feed(data[at : at + size], at)]
    imported = read_log(parse_table(TEXT, "log"), LogOptions()).columns
    assert {"time_s", *samples[0].values} == set(imported)
    for name, values in imported.items():
        assert column(samples, name) == pytest.approx(values[:-1], abs=1e-9), name


def test_chatter_and_half_lines_are_left_out_and_reported():
    lines = rows(range(1000, 3000, 100))
    lines[0], lines[12], lines[15] = "00,0.5,-1,0", "2200,0.5", "2500,0.\ufffd,-1,15"
    lines.insert(10, "\x1b[31mbattery low\x1b[0m")
    reader, samples = listen([*lines, "9" * 5000], **BARE)
    assert column(samples, "rate_z_deg_s").tolist() == [
        n for n in range(20) if n not in (0, 12, 15)
    ]
    assert reader.lines_left_out == 3
    assert kinds(reader) == ["board_text", "lines_left_out"]


@pytest.mark.parametrize(
    ("times_ms", "kind", "restarts"),
    [
        ((np.arange(30) * 100 + 2**32 - 1450) % 2**32, "time_wrapped", 0),
        ((np.arange(30) * 100 + 64_000) % 2**16, "time_wrapped", 0),
        (np.r_[9000:10_500:100, 0:1500:100], "time_restarted", 1),
        (np.r_[0:1500:100, 10**9 : 10**9 + 1500 : 100], "time_jumped", 0),
    ],
)
def test_the_time_is_carried_on_where_the_clock_breaks(times_ms, kind, restarts):
    reader, samples = listen(rows(times_ms), **BARE)
    assert column(samples, "time_s") == pytest.approx(np.arange(29) / 10)
    assert (kinds(reader), samples[-1].restarts) == ([kind], restarts)


@pytest.mark.parametrize("wrong_ms", [7, 6400, 990_000])
def test_one_wrong_time_costs_one_sample(wrong_ms):
    times_ms = np.arange(30) * 100 + 5000
    times_ms[15] = wrong_ms
    reader, samples = listen(rows(times_ms), **BARE)
    assert column(samples, "time_s") == pytest.approx(np.delete(np.arange(29), 14) / 10)
    assert (kinds(reader), samples[-1].restarts) == (["time_outlier"], 0)


def test_a_gap_and_a_board_that_slows_down_keep_their_times():
    times_ms = np.r_[0:150:10, 1000:20_000:1000]
    _, samples = listen(["start", *rows(times_ms)], **BARE)
    assert column(samples, "time_s") == pytest.approx(times_ms / 1000)


@pytest.mark.parametrize(("keys", "step_s"), [({}, 0.1), ({"sample_rate_hz": 50}, 0.02)])
def test_a_board_without_a_clock_is_timed_by_arrival_or_by_its_rate(keys, step_s):
    reader, samples = listen(["1.5 2 3"] * 20, rate_columns="1,2,3", rate_unit="rpm", **keys)
    assert column(samples, "time_s") == pytest.approx(np.arange(19) * step_s)
    assert samples[0].values["rate_x_deg_s"] == pytest.approx(9)
    assert kinds(reader) == ([] if keys else ["time_missing"])


def test_labelled_values_on_several_lines_make_one_sample():
    lines = ["ready"]
    for n in range(12):
        lines += [f"millis: {n * 50}", f"Mag X: 20 Y: {n} Z: -30 uT", "Gyro X: 0 Y: 0 Z: 1 rad/s"]
    _, samples = listen(lines)
    assert column(samples, "time_s") == pytest.approx(np.arange(12) / 20)
    assert column(samples, "mag_y_ut") == pytest.approx(np.arange(12))


def test_commands_on_lines_of_their_own_may_begin_late():
    lines = ["go", *(f"S,{100 * n},{n}" for n in range(20))]
    lines.insert(14, "C,1225,-100,7")
    keys = {"time_column": 2, "time_unit": "ms", "rate_columns": 3, "rate_unit": "deg/s"}
    keys |= {"where": "1=S", "command_where": "1=C", "wheel_columns": -3, "wheel_full_scale": 200}
    _, samples = listen(lines, **keys)
    assert column(samples, "wheel_1") == pytest.approx([0] * 12 + [0.375] + [0.5] * 6)


def test_a_rate_is_derived_from_angles_without_delay():
    lines = [f"12:00:{n / 10:04.1f},{(170 + n * n / 10) % 360 - 180:.1f}" for n in range(50)]
    _, samples = listen(["time,yaw_deg", *lines])
    assert column(samples, "rate_z_deg_s")[1:] == pytest.approx(2 * np.arange(1, 49))


def test_a_missed_header_is_named_as_the_problem_until_it_comes():
    keys = BARE | {"rate_columns": "gx,gy,gz"}
    reader, samples = listen(rows(range(0, 2000, 100)), **keys)
    assert not samples
    assert "no column 'gx'; it has no header" in reader.problem
    reader, samples = listen(
        [*rows(range(0, 2000, 100)), "t,gx,gy,gz", *rows(range(0, 1500, 100))], **keys
    )
    assert (len(samples), reader.problem) == (15, None)


def test_a_missing_unit_is_asked_for_by_its_key():
    reader, _ = listen(rows(range(0, 2000, 100)), **BARE | {"rate_unit": None})
    assert "set telemetry.rate_unit to deg/s" in reader.problem


PIECES = [
    *',;: \t"\r\n\n\n-.[]=',
    "1",
    "25",
    "nan",
    "1e999",
    "gx",
    "12:00:00",
    "\0",
    "é",
    "0,1,2,3\n",
]


@settings(max_examples=60, deadline=None)
@given(st.booleans(), st.lists(st.lists(st.sampled_from(PIECES), max_size=40), max_size=8))
def test_no_bytes_raise_or_turn_the_time_back(learned, chunks):
    reader = LineReader(ColumnOptions(**BARE))
    samples = reader.feed("\n".join(rows(range(0, 1000, 100)) * learned).encode(), 0)
    for at, pieces in enumerate(chunks):
        samples += reader.feed("".join(pieces).encode(), at)
    assert (np.diff([sample.time_s for sample in samples]) > 0).all()


def heard(rate_deg_s, line, count=100):
    noise = np.random.default_rng(0).normal(0, 0.02, (count, 9))
    yaw = np.radians(rate_deg_s) * np.arange(count) / 20
    field = np.column_stack([200 * np.cos(yaw), -200 * np.sin(yaw), np.full(count, -400)])
    values = noise + np.hstack(
        [np.tile([0, 0, 9.8, 0, 0, np.radians(rate_deg_s)], (count, 1)), field]
    )
    texts = [",".join(f"{value:.3f}" for value in row) for row in values]
    return [
        (n / 20, part)
        for n, text in enumerate(texts)
        for part in line.format(n=n, us=n * 50_000, values=text).split("|")
    ]


def test_bare_columns_of_a_turning_board_give_keys_that_read_it():
    lines = heard(60, "{us},{values}")
    proposal = propose_keys(lines)
    assert tomllib.loads(proposal.toml()) == {
        "time_column": 1,
        "time_unit": "us",
        "rate_columns": [5, 6, 7],
        "rate_unit": "rad/s",
        "mag_columns": [8, 9, 10],
        "mag_unit": "mG",
    }
    _, samples = listen([line for _, line in lines], **proposal.keys)
    assert column(samples, "rate_z_deg_s").mean() == pytest.approx(60, abs=0.5)


def test_a_board_at_rest_does_not_show_its_unit_of_rate():
    proposal = propose_keys(heard(0, "IMU,{n},{values},0,0,0|BAT,{n},7.4"))
    assert proposal.keys == {
        "where": "1=IMU",
        "time_column": 2,
        "sample_rate_hz": 20,
        "rate_columns": [6, 7, 8],
        "mag_columns": [9, 10, 11],
        "mag_unit": "mG",
    }
    assert "Add rate_unit" in proposal.notes[-1]


@pytest.mark.parametrize("lines", [[], ["hello"] * 20, ["1,2,3"]])
def test_nothing_is_proposed_without_rows(lines):
    proposal = propose_keys(list(enumerate(lines)))
    assert (proposal.keys, len(proposal.notes)) == ({}, 1)
