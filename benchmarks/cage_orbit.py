"""A poor cage, once calibrated, follows an orbit within 0.5 % with every make of supply.

The cage has 5 % gain error, 2° misalignment and 50 µT of ambient field that the station does not
know of. It is calibrated against the emulated HMR2300, and its true field is then compared with
the field asked, every 50 ms for one whole orbit.
"""

import math
import sys
from typing import Any

import numpy as np

from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import Bench
from ground_station.devices.cage.models import MODELS
from ground_station.devices.cage.settings import CageSettings
from ground_station.procedures.cage.calibration import calibrate
from ground_station.procedures.cage.follow import cage_station, follow, settle
from hil_bench.devices.cage.virtual import VirtualCage
from hil_bench.devices.wiring import VirtualPort
from sim_reference.field.settings import FieldSettings, Orbit
from sim_reference.field.track import FieldTrack, field_track

TARGET = 0.005
ORBIT_S = 5930
SEEDS = range(3)
CHANNELS = {name: len(model.channels) for name, model in MODELS.items() if model.channels}
CHANNELS["lines"] = 3


class Lockstep:
    def __init__(self) -> None:
        self._ticks = 0

    def now(self) -> float:
        return self._ticks * 0.05

    def wait(self) -> None:
        self._ticks += 1


def cage_of(model: str) -> CageSettings:
    table: dict[str, Any] = {"ambient_ut": (0, 0, 0), "supplies": {}, "reference": {}}
    for index, name in enumerate("xyz"):
        unit, channel = divmod(index, CHANNELS[model])
        table["supplies"][str(unit)] = {"model": model}
        table[name] = {"supply": str(unit), "channel": channel + 1}
        table[name] |= {"gain_ut_a": 60, "resistance_ohm": 2, "max_current_a": 2}
        if model == "hp-6038a":  # a 10 A supply, whose step needs coils of fewer turns
            table[name] |= {"gain_ut_a": 25, "max_current_a": 5}
        if model == "lines":  # 12-bit DACs, with no read-back
            table["supplies"]["0"] |= {"set": "{x} {y} {z}", "counts_a": 1000, "zero_counts": 2048}
        elif model != "kepco-bop":
            table[name]["relay"], table["relays"] = index, {}
    return CageSettings(**table)


def errors(settings: CageSettings, orbit: FieldTrack, seed: int) -> list[float]:
    rng, clock = np.random.default_rng(seed), Lockstep()
    truth = VirtualCage(
        settings.model_dump(), rng, gain_error=0.05, misalignment_deg=2, ambient_error_ut=50
    )
    ports = {name: VirtualPort(name, device, clock.now) for name, device in truth.devices.items()}

    with cage_station(Bench(BenchSettings(cage=settings), clock, None, ports)) as station:
        found = calibrate(station, station.cage.reference_sample)
    settings = settings.model_copy(update={"calibration": found.as_settings("", "")})

    shares = []

    def compare(time_s: float) -> None:
        asked = orbit.at(time_s)
        shares.append(math.dist(truth.field(clock.now()), asked) / math.hypot(*asked))

    with cage_station(Bench(BenchSettings(cage=settings), clock, None, ports)) as station:
        station.cage.ask(orbit.at(0))
        settle(station)
        follow(station, orbit, ORBIT_S, compare)
    return shares


def main() -> int:
    orbit, worst = field_track(FieldSettings(orbit=Orbit()), ORBIT_S), 0.0
    for model in CHANNELS:
        shares = np.array([errors(cage_of(model), orbit, seed) for seed in SEEDS])
        worst = max(worst, shares.max())
        print(f"{model:18} rms {np.sqrt(np.mean(shares**2)):.2%}, worst {shares.max():.2%}")
    print(f"worst field error {worst:.2%} (target: at most {TARGET:.1%})")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
