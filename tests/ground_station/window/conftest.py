import time

import pytest

from ground_station.bench.file import load_bench
from ground_station.procedures.conductor.plan import plan_test
from ground_station.window.view_model import ViewModel
from ground_station.workflows.run import record_test
from sim_reference.scenario.files import load_scenario

SLOW = {"body.rate_deg_s": [0, 0, 0.36], "duration_s": 120}  # passes in about a minute


@pytest.fixture(scope="session")
def record(tmp_path_factory):
    """Runs a test on the virtual bench with no window."""

    def run(name="detumble", seed=0, changes=SLOW):
        plan = plan_test(load_scenario(name, changes), load_bench())
        return record_test(plan, load_bench(), None, tmp_path_factory.mktemp("run"), seed).run

    return run


@pytest.fixture(scope="session")
def recorded(record):
    return record()


@pytest.fixture
def open_view_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    view_models = []

    def make(name="detumble", changes=SLOW, speed=None, bench=None, **options):
        view_models.append(
            ViewModel(bench or load_bench(), load_scenario(name, changes), 0, speed, **options)
        )
        view_models[-1].connect()
        return view_models[-1]

    yield make
    for view_model in view_models:
        view_model.finish()


@pytest.fixture
def until():
    def wait(view_model, condition):
        deadline = time.monotonic() + 180  # the first test may have to compile the simulator
        while view_model.update() or not condition():
            assert time.monotonic() < deadline, (view_model.notice, view_model.log)
            time.sleep(0.02)

    return wait
