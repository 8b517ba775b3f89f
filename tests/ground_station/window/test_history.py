import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ground_station.window.history import History
from ground_station.window.ticks import time_ticks, value_ticks


def filled(time, values, rows=16):
    history = History(["v"], rows)
    history.add({"time_s": np.asarray(time, float), "v": np.asarray(values, float)})
    return history


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 3000), st.integers(2, 200))
def test_each_bucket_holds_the_extremes_of_its_rows_however_they_arrived(seed, count, buckets):
    rng = np.random.default_rng(seed)
    time, values = np.arange(count) / 10, rng.normal(size=count).astype(np.float32)
    order = np.argsort(np.arange(count) + 250 * (rng.random(count) < 0.1))  # a tenth come late
    history = History(["v"], 16)
    for batch in np.array_split(order, min(count, 37)):
        history.add({"time_s": time[batch], "v": values[batch]})
    assert np.array_equal(history.between(0, 1e9)["v"], values)
    times, (drawn,) = history.envelope(["v"], 0, time[-1], buckets)
    if count <= 2 * buckets:
        assert np.array_equal(drawn, values)
        return
    assert (times[0], times[-1]) == (0, time[-1])
    for start, end, one, other in zip(
        times[::2], times[1::2], drawn[::2], drawn[1::2], strict=True
    ):
        inside = values[(time >= start) & (time <= end)]
        assert sorted([one, other]) == [inside.min(), inside.max()]


@pytest.mark.parametrize("count", [10_000, 288_000])
def test_a_run_of_any_length_is_drawn_from_few_points_and_keeps_its_spike(count):
    values = np.zeros(count)
    values[count // 3] = 9
    _, (drawn,) = filled(np.arange(count) / 10, values).envelope(["v"], 0, count / 10, 500)
    assert 500 <= len(drawn) <= 1004
    assert drawn.max() == 9


def test_a_falling_curve_is_drawn_falling():
    time = np.arange(5000) / 10
    assert np.all(np.diff(filled(time, -time).envelope(["v"], 0, 500, 100)[1]) <= 0)


def test_a_gap_breaks_the_line_until_late_frames_fill_it():
    time = np.arange(100) / 10
    lost = (time > 3) & (time < 6)
    history = filled(time[~lost], time[~lost])
    assert np.isnan(history.envelope(["v"], 0, 10, 500)[1]).sum() == 1
    assert history.at(5.0) == {}
    history.add({"time_s": time[lost][::-1], "v": time[lost][::-1]})
    assert np.allclose(history.envelope(["v"], 0, 10, 500)[1], time)
    assert history.at(5.04) == {"time_s": 5.0, "v": 5.0}


@given(st.floats(-1e6, 1e6), st.floats(0, 1e6), st.integers(2, 6))
def test_an_axis_takes_in_its_values_with_few_ticks(low, span, most):
    ticks = value_ticks(low, low + span, 0.4, most)
    margin = 0.085 * (ticks[1] - ticks[0])
    assert 2 <= len(ticks) <= most + 1
    assert ticks[0] - margin <= low <= low + span <= ticks[-1] + margin


def test_time_is_marked_in_round_minutes():
    assert time_ticks(10, 2500, 9) == list(range(300, 2500, 300))
