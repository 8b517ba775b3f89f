import time

import pytest

from ground_station.bench.file import load_bench
from ground_station.procedures.conductor.plan import plan_test
from ground_station.window.connection import read_bench
from ground_station.window.scenario_draft import open_draft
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

    def make(name="detumble", changes=SLOW, speed=None, bench=None, connect=True, **options):
        view_model = ViewModel(read_bench(bench), open_draft(name, changes), 0, speed, **options)
        view_models.append(view_model)
        if connect:
            view_model.connect()
        return view_model

    yield make
    for view_model in view_models:
        view_model.finish()


@pytest.fixture
def lab_file(tmp_path):
    """A lab bench whose ports do not exist."""
    port = {name: (tmp_path / name).as_posix() for name in ("radio", *"xyz")}
    supplies = "".join(
        f'[cage.supplies.{a}]\nmodel = "kepco-bop"\nport = "{port[a]}"\n'
        f'[cage.{a}]\nsupply = "{a}"\ngain_ut_a = 50\nresistance_ohm = 4\nmax_current_a = 4\n'
        for a in "xyz"
    )
    (tmp_path / "lab.toml").write_text(f'[radio]\nport = "{port["radio"]}"\n{supplies}')
    return tmp_path / "lab.toml"


@pytest.fixture
def until():
    def wait(view_model, condition):
        deadline = time.monotonic() + 180  # the first test may have to compile the simulator
        while view_model.update() or not condition():
            assert time.monotonic() < deadline, (view_model.notice, view_model.log.entries)
            time.sleep(0.02)

    return wait
