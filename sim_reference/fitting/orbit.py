"""What a fitted satellite would do in orbit, with no table under it."""

from dataclasses import dataclass
from typing import Any

from sim_reference.analysis.actuators import kinds_of
from sim_reference.analysis.verdict import Verdict, clock_text, judge
from sim_reference.field.settings import Orbit
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import can_simulate, simulate
from sim_reference.simulator.telemetry import Telemetry

_DURATIONS_S = (4 * 3600.0, 24 * 3600.0)
_STARTS_DEG = (0.0, 100.0, 200.0, 300.0)  # both of the node and along the orbit


@dataclass(frozen=True, eq=False)
class OrbitCase:
    scenario: Scenario
    telemetry: Telemetry
    verdict: Verdict


@dataclass(frozen=True, eq=False)
class OrbitPrediction:
    cases: tuple[OrbitCase, ...]
    setting: str

    @property
    def settle_times_s(self) -> list[float | None]:
        return [case.verdict.settle_time_s for case in self.cases]

    @property
    def message(self) -> str:
        if len(self.cases) == 1:
            return f"{self.setting}: {self.cases[0].verdict.reason}"
        times = [time for time in self.settle_times_s if time is not None]
        late = f"it has not settled after {_DURATIONS_S[-1] / 3600:g} hours"
        if not times:
            return f"{self.setting}: {late}."
        rest = f"; from {len(self.cases) - len(times)} of them {late}"
        return (
            f"{self.setting}: it settles after {clock_text(min(times))} to "
            f"{clock_text(max(times))}{rest * (len(times) < len(self.cases))}."
        )


def predict_orbit(fitted: Scenario) -> OrbitPrediction | None:
    """None for a scenario that drives nothing, or whose controller cannot be run here."""
    if not fitted.actuators or not can_simulate(fitted):
        return None
    cube = fitted.cube
    free: dict[str, Any] = {
        "table": None,
        "body.inertia_kg_m2": ((cube.inertia + cube.inertia.T) / 2).tolist(),
        "body.rate_deg_s": [max(-250.0, min(rate, 250.0)) for rate in cube.rate_deg_s],
        "body.attitude_deg": list(cube.attitude_deg),
    }
    if not any(kind.magnetic for kind in kinds_of(fitted)):
        return OrbitPrediction((_simulate(changed(fitted, free)),), "Without the table")
    if fitted.requirement is None:
        free["requirement"] = {}
    if fitted.field.kind in ("orbit", "tle", "tle_file"):
        return OrbitPrediction((_until_settled(changed(fitted, free)),), "In the scenario's orbit")
    orbits = [{"raan_deg": start, "argument_of_latitude_deg": start} for start in _STARTS_DEG]
    usual = Orbit()
    return OrbitPrediction(
        tuple(_until_settled(changed(fitted, free | {"field.orbit": orbit})) for orbit in orbits),
        f"In a {usual.altitude_km:g} km orbit inclined at {usual.inclination_deg:g}°, without the "
        f"table, from {len(orbits)} starting points",
    )


def _simulate(scenario: Scenario) -> OrbitCase:
    telemetry = simulate(scenario)
    return OrbitCase(scenario, telemetry, judge(scenario, telemetry))


def _until_settled(scenario: Scenario) -> OrbitCase:
    for duration_s in _DURATIONS_S:
        case = _simulate(changed(scenario, {"duration_s": duration_s}))
        if case.verdict.settle_time_s is not None:
            break
    return case
