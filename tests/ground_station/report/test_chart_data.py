import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ground_station.report import chart_data
from ground_station.report.figure_file import thinned
from ground_station.report.panels import Chart, Mark, Panel, Trace


def through_json(charts, marks=()):
    text = json.dumps(chart_data.encode(charts, marks), allow_nan=False)
    return chart_data.decode(json.loads(text))


def stored(time, values):
    (chart,), _ = through_json([Chart("", "", [Panel("", "", [Trace("", time, values)])])])
    return chart.panels[0].traces[0]


@given(st.lists(st.floats(-1e300, 1e300) | st.sampled_from([np.nan, np.inf]), max_size=50))
def test_any_series_keeps_its_gaps_and_seven_digits_of_its_largest_value(values):
    values = np.array(values, float)
    known = np.isfinite(values)
    back = stored(np.arange(len(values), dtype=float), values).values
    assert (np.isfinite(back) == known).all()
    allowed = 5.01e-7 * np.abs(values[known]).max(initial=1e-293)
    assert (np.abs(back - values)[known] <= allowed).all()


def test_a_spike_does_not_cost_the_other_samples_their_digits():
    values = np.r_[np.full(999, 0.123), 32767.0]
    time = 172_000 + np.arange(1000) / 1000
    back = stored(time, values)
    np.testing.assert_allclose(back.values, values, rtol=1e-12)
    np.testing.assert_allclose(back.x, time, rtol=1e-12)


def test_a_chart_comes_back_as_it_was_described():
    trace = Trace("a", np.arange(3.0), np.ones(3), 2, True, 1.5, "steps")
    panel = Panel("T", "N", [trace], limit=2.0, lanes={1.0: "x"}, scale="log", x_title="X")
    (chart,), marks = through_json([Chart("n", "c", [panel], 2)], [Mark(1.0, "note", "hi")])
    assert (chart.name, chart.caption, chart.columns) == ("n", "c", 2)
    assert marks == [Mark(1.0, "note", "hi")]
    assert vars(chart.panels[0]) | {"traces": [trace]} == vars(panel)
    assert repr(chart.panels[0].traces[0]) == repr(trace)


def test_thinning_keeps_a_spike_beside_a_gap_and_all_samples_of_a_short_span():
    time, values = np.arange(1e6), np.zeros(10**6)
    values[500_101:500_104] = 7, np.nan, -7
    kept_time, kept = thinned(time, values, (0, 1e6))
    assert len(kept) < 10_000 and {500_101, 500_102, 500_103} <= set(kept_time)
    assert thinned(time, values, (10, 20))[0].tolist() == list(range(9, 21))
