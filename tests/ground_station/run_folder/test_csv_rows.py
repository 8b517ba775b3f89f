import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground_station.run_folder.csv_rows import GENERAL, WORD, csv_rows
from ground_station.run_folder.run import load_run
from ground_station.workflows.run import record_simulation
from sim_reference.scenario.files import load_scenario


def lines_of(values, form):
    block = np.array([values, values], float)
    return csv_rows(block, [form, form], ["safe"]).decode().splitlines(), block[0]


def test_numbers_are_written_as_printf_writes_them():
    random = np.random.default_rng(0)
    values = random.normal(size=20_000) * 10.0 ** random.integers(-40, 40, 20_000)
    edges = [0.0, -0.0, 1, 1e-4, 9.9999999e-5, 9999999, 9999999.7, 1e7, 1e100, 5e-324, -math.inf]
    values = [*values, *edges, *10.0 ** np.arange(-30, 30)]
    assert lines_of(values, GENERAL)[0] == [f"{v:.7g},{v:.7g}" for v in values]
    times = [0.0, 0.1, -0.25, 172800.1, *random.uniform(0, 1e5, 1000)]
    assert lines_of(times, 3)[0] == [f"{t:.3f},{t:.3f}" for t in times]


@given(st.floats(allow_nan=False, allow_subnormal=False), st.sampled_from([GENERAL, 3, 6]))
def test_any_number_is_read_back_as_it_was_rounded(value, form):
    (line,), (rounded,) = lines_of([value], form)
    read = float(line.split(",")[1])
    assert read == pytest.approx(value, rel=5.001e-7, abs=0 if form == GENERAL else 10.0**-form)
    assert rounded == pytest.approx(read, rel=1e-15, abs=0)


def test_an_unknown_value_or_word_is_an_empty_cell():
    block = np.array([[np.nan, 2.0, 3.0], [1.0, np.nan, 0.0]])
    assert csv_rows(block, [GENERAL, WORD], ["detumble", "law"]) == b",law\n2,\n3,detumble\n"


def test_a_simulation_returns_what_its_folder_holds(tmp_path):
    run = record_simulation(load_scenario("handover"), tmp_path).run
    stored = load_run(tmp_path)
    assert set(run.telemetry.columns) == set(stored.telemetry.columns)
    for name, column in stored.telemetry.columns.items():
        np.testing.assert_allclose(run.telemetry[name], column, rtol=1e-15)
    assert (run.verdict, run.cage, run.notes) == (stored.verdict, stored.cage, stored.notes)
