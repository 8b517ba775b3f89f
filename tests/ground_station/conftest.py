import numpy as np
import pytest

from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import Bench
from ground_station.devices.cage.cage import Cage
from ground_station.devices.cage.models import MODELS
from ground_station.devices.cage.settings import CageSettings
from ground_station.procedures.cage.follow import cage_station
from hil_bench.devices.cage.virtual import VirtualCage
from hil_bench.devices.wiring import VirtualPort
from sim_reference.files.settings import override, validate

OWN_DIALECT = {
    "channels": [{"max_current_a": 3, "max_voltage_v": 30}] * 3,
    "identity": "ACME 3X",
    "setup": ["SYST:LOCK ON"],
    "set_current": "I{channel} {value}",
    "set_voltage": "V{channel} {value}",
    "output_on": "OP{channel} 1",
    "output_off": "OP{channel} 0",
    "get_output": "OP{channel}?",
    "get_current": "I{channel}O?",
    "get_voltage": "V{channel}O?",
    "get_error": "EER?",
}
SUPPLIES = [model for model in MODELS if model != "lines"]


def cage_settings(model="kepco-bop", **changes):
    supply = {"model": model, "profile": OWN_DIALECT if model == "scpi" else None}
    channels = len(MODELS[model].channels or OWN_DIALECT["channels"])
    table = {"supplies": {}, "reference": {}}
    for index in range(3):
        name = "abc"[index // channels]
        table["supplies"][name] = supply
        table["xyz"[index]] = {
            "supply": name,
            "channel": index % channels + 1,
            "gain_ut_a": 75,
            "resistance_ohm": 2,
            "max_current_a": 2,
        }
        if not MODELS[model].bipolar:
            table["xyz"[index]]["relay"] = index
            table["relays"] = {}
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return validate(CageSettings, override(table, changes), "bench.toml")


class Rig:
    """A station's cage wired to a virtual one. It is also their clock."""

    def __init__(self, settings, tick_s=0.05, **errors):
        self.time = 0.0
        self.tick_s = tick_s
        self.truth = VirtualCage(settings.model_dump(), np.random.default_rng(1), **errors)
        self.ports = {
            name: VirtualPort(name, device, self.now) for name, device in self.truth.devices.items()
        }
        self.restart(settings)

    def restart(self, settings=None):
        """A new station, on the hardware as the last one left it."""
        self.settings = settings or self.settings
        self.events, self.readings = [], []
        self.cage = Cage(self.settings, self.ports, lambda *event: self.events.append(event))

    def now(self):
        return self.time

    def wait(self):
        self.time += self.tick_s

    def station(self, *observers):
        bench = Bench(BenchSettings(cage=self.settings), self, None, self.ports)
        return cage_station(bench, *observers)

    def run(self, seconds, until=None):
        """The true currents at each poll."""
        end, currents = self.time + seconds, []
        while self.time < end and not (until and until()):
            self.wait()
            self.readings += self.cage.poll(self.time)
            currents.append(self.truth.currents(self.time))
        assert until is None or until(), self.events
        return np.array(currents)

    def hold(self, *field_ut):
        self.cage.ask(np.array(field_ut) * 1e-6)
        return self.run(30, until=lambda: self.cage.settled)

    @property
    def field_ut(self):
        return np.array(self.truth.field(self.time)) * 1e6

    @property
    def alarms(self):
        return [message for kind, _, message, *_ in self.events if kind == "alarm"]

    @property
    def dark(self):
        return not any(circuit.on for circuit in self.truth.circuits)


@pytest.fixture(scope="session")
def settings_for():
    """Settings for a make of supply; `x__gain_ut_a=1` changes the key x.gain_ut_a."""
    return cage_settings


@pytest.fixture(scope="session")
def rig_for():
    return Rig


@pytest.fixture(params=SUPPLIES)
def model(request):
    return request.param


@pytest.fixture
def cage_rig(model):
    return Rig(cage_settings(model), gain_error=0, misalignment_deg=0, ambient_error_ut=0)
