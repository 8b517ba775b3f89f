import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ground_station.importing.timestamps import repair_times

STEADY = np.arange(100) / 10


def mended(seconds, tick_s=None, values=None):
    rows = np.arange(len(seconds))
    values = rows[:, None] if values is None else values
    return repair_times(rows, np.array(seconds, dtype=float), values, rows + 2, tick_s)


def kinds(timestamps):
    return [notice.kind for notice in timestamps.notices]


def test_steady_or_jittering_times_are_left_alone():
    jittering = STEADY + np.r_[0, np.random.default_rng(0).uniform(-0.04, 0.04, 99)]
    for seconds in (STEADY, jittering):
        timestamps = mended(seconds + 500)
        assert timestamps.seconds == pytest.approx(seconds, abs=1e-6)
        assert not timestamps.notices


@pytest.mark.parametrize("offset", [100, -100, 3, 1e9])
@pytest.mark.parametrize("rows", [[40], [40, 41, 42], [40, 42], [1], [98]])
def test_outlying_times_lose_their_own_rows_only(rows, offset):
    seconds = STEADY.copy()
    seconds[rows] += offset
    timestamps = mended(seconds)
    assert timestamps.seconds == pytest.approx(np.delete(STEADY, rows))
    assert kinds(timestamps) == ["time_outlier", "time_gap"]
    assert str(rows[0] + 2) in timestamps.notices[0].message


@pytest.mark.parametrize("row", [0, 99])
@pytest.mark.parametrize("offset", [1e9, -1e9])
def test_a_wild_time_at_either_end_is_left_out(row, offset):
    seconds = STEADY.copy()
    seconds[row] += offset
    timestamps = mended(seconds)
    assert timestamps.rows.tolist() == np.delete(range(100), row).tolist()
    assert kinds(timestamps) == ["time_outlier"]


def test_a_gap_is_reported_and_kept():
    timestamps = mended(np.r_[STEADY, STEADY + 70])
    assert timestamps.seconds[-1] == pytest.approx(79.9)
    assert "gap of 60.1 s before line 102" in timestamps.notices[0].message


def test_rows_out_of_order_are_sorted():
    order = np.r_[:50, 51, 50, 52:100]
    timestamps = mended(STEADY[order])
    assert (timestamps.rows.tolist(), kinds(timestamps)) == (order.tolist(), ["time_backward"])


def test_a_log_with_the_newest_row_first_is_turned_round():
    timestamps = mended(STEADY[::-1])
    assert (timestamps.rows[0], kinds(timestamps)) == (99, ["time_reversed"])


def test_rows_written_twice_are_kept_once():
    twice = np.repeat(STEADY, 2)
    timestamps = mended(twice, values=twice[:, None])
    assert timestamps.seconds == pytest.approx(STEADY)
    assert kinds(timestamps) == ["time_repeated"]


def test_whole_seconds_at_ten_rows_a_second_are_spread():
    timestamps = mended(np.arange(7, 95) // 10)
    assert timestamps.seconds == pytest.approx(np.arange(88) / 10)
    assert kinds(timestamps) == ["time_coarse"]


@pytest.mark.parametrize(("period", "tick_s"), [(2**30 * 1e-6, 1e-6), (3600, None)])
def test_a_wrapping_counter_or_a_clock_put_back_is_carried_on(period, tick_s):
    timestamps = mended((STEADY + period - 4.05) % period, tick_s)
    assert timestamps.seconds == pytest.approx(STEADY)
    assert kinds(timestamps) == ["time_wrapped"]


def test_after_a_restart_the_longest_stretch_is_kept():
    timestamps = mended(np.r_[STEADY[:70], STEADY])
    assert timestamps.rows.tolist() == list(range(70, 170))
    assert "lines 72 to 171, and left out 70 rows" in timestamps.notices[0].message


@settings(max_examples=150)
@given(st.lists(st.integers(0, 30) | st.integers(-(10**9), 10**9), min_size=1, max_size=40))
def test_any_times_come_out_rising_and_no_row_goes_in_silence(seconds):
    timestamps = mended(seconds)
    assert timestamps.seconds[0] == 0
    assert (np.diff(timestamps.seconds) > 0).all()
    assert len(set(timestamps.rows)) == len(timestamps.seconds)
    assert timestamps.notices or timestamps.rows.tolist() == list(range(len(seconds)))
