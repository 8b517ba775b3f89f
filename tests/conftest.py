import json
import os
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import open_bench
from ground_station.cli.app import main
from ground_station.station.station import Observer, Station
from sim_reference.scenario.files import load_scenario

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def tumble(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Outcome(ended.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def outside_data():
    """Other people's data, for checks only. It is not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside data is not beside this checkout")
    return folder


class Rig(Observer):
    """A station on a virtual bench, with a log of all it hears and of every edge at the pins."""

    def __init__(self, bench):
        self.virtual = bench.clock
        self.station = Station(bench, self)
        self.frames, self.events, self.edges = [], [], []
        self.virtual.harness.probes.append(lambda *edge: self.edges.append(edge))

    def on_frame(self, frame, now):
        self.frames.append(frame)

    def on_event(self, event):
        self.events.append(event)

    def pulses(self, actuator):
        """Index, level, start and end of each; one that is still on ends at infinity."""
        begun, pulses = {}, []
        for kind, index, level, time in self.edges:
            if kind == actuator:
                if index in begun:
                    pulses.append((index, *begun.pop(index), time))
                if level:
                    begun[index] = (level, time)
        return pulses + [(index, *start, float("inf")) for index, start in begun.items()]

    def messages(self, kind):
        return [event.message for event in self.events if event.kind == kind]


@pytest.fixture
def rig():
    """Opens a Rig, given a scenario's name, changes to it, and tables of a bench file."""
    with ExitStack() as stack:

        def make(name="detumble", changes=None, seed=0, **tables):
            scenario = load_scenario(name, changes)
            bench = stack.enter_context(open_bench(BenchSettings(**tables), scenario, seed))
            made = Rig(bench)
            made.scenario = scenario
            stack.enter_context(made.station)
            return made

        yield make
