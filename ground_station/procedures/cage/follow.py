"""Driving the cage on its own, step by step. Each function steps the station until it is done."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ground_station.bench.opening import Bench
from ground_station.devices.cage.cage import CageReading
from ground_station.devices.errors import BenchFault
from ground_station.station.station import Observer, Station
from sim_reference.field.track import FieldTrack

Progress = Callable[[float, str], None]
_SPARE_S = 10.0


@contextmanager
def cage_station(bench: Bench, *observers: Observer) -> Iterator[Station]:
    """A station whose every exit ends with the cage confirmed off, or else in a BenchFault."""
    with Station(bench, *observers) as station:
        try:
            yield station
        finally:
            station.make_safe()
            if coils := station.cage.may_be_on:
                cause = f"{station.cage.fault}\n" if station.cage.fault else ""
                raise BenchFault(
                    f"{cause}coil {', '.join(coils)} MAY STILL BE ON: its supply has not "
                    "confirmed that it is off. Switch it off by hand"
                )


def wait_for(
    station: Station, done: Callable[[], object], failure: str, within_s: float | None = None
) -> None:
    """By default it waits long enough for a supply to come back, zero, and cross its range."""
    cage, settings = station.cage, station.bench.settings.cage
    within_s = within_s or settings.give_up_s + 3 * settings.longest_ramp_s() + _SPARE_S
    in_time = station.until(lambda: cage.fault or done(), within_s)
    if cage.fault or not in_time:
        raise BenchFault(cage.fault or f"{failure} within {within_s:.0f} s")


def connect(station: Station) -> None:
    wait_for(station, lambda: station.cage.ready, "the cage's supplies did not come to zero")


def settle(station: Station) -> CageReading:
    """Waits until the currents are there, and returns a reading made after that."""
    cage = station.cage
    wait_for(station, lambda: cage.settled, "the cage's currents did not settle")
    before = cage.latest
    wait_for(station, lambda: cage.latest is not before and cage.settled, "no read-back came")
    assert cage.latest is not None
    return cage.latest


def hold(station: Station, seconds: float) -> None:
    station.until(lambda: station.cage.fault, seconds)
    if station.cage.fault:
        raise BenchFault(station.cage.fault)


def follow(
    station: Station, track: FieldTrack, duration_s: float, each_step: Callable[[float], None]
) -> None:
    """From the field at which the cage has settled. `each_step` is given the track's time."""
    start = station.now
    while (time_s := station.now - start) < duration_s:
        station.cage.ask(track.at(time_s))
        each_step(time_s)
        station.step()
        if station.cage.fault:
            raise BenchFault(station.cage.fault)
