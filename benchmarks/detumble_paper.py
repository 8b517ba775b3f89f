"""The detumble paper's cases in our simulator, as the rows of docs/validation.md."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from sim_reference.analysis.verdict import judge
from sim_reference.diagnosis.comparison import NO_FRICTION
from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.simulate import simulate

ORBITS = 40


def _minutes(name: str, changes: dict[str, Any]) -> float:
    scenario = load_scenario(name, {"duration_s": 30_000, **changes})
    return (judge(scenario, simulate(scenario)).settle_time_s or np.nan) / 60


def main() -> None:
    for label, changes in (("45°", {}), ("level", {"table.mount_deg": 0})):
        rough, smooth = _minutes("detumble", changes), _minutes("detumble", changes | NO_FRICTION)
        print(f"table, cube {label}: {rough:.1f} min; without friction {smooth:.1f}")
    print(f"detumble-orbit as it is: {_minutes('detumble-orbit', {}):.1f} min")
    for altitude, inclination in ((700, 98.2), (500, 55)):
        for inertia in ([10, 10, 10], [8, 10, 12], [5, 5, 5], [2, 2, 2]):
            rng = np.random.default_rng(0)
            times = [
                _minutes(
                    "detumble-orbit",
                    {
                        "body.inertia_kg_m2": inertia,
                        "body.rate_deg_s": Rotation.random(rng=rng).apply([0, 0, 17]).tolist(),
                        "field.orbit.altitude_km": altitude,
                        "field.orbit.inclination_deg": inclination,
                        "field.orbit.raan_deg": rng.uniform(0, 360),
                        "field.orbit.argument_of_latitude_deg": rng.uniform(0, 360),
                    },
                )
                for _ in range(ORBITS)
            ]
            least, middle, most = np.percentile(times, [0, 50, 100])
            case = f"{altitude} km, {inclination}°, {inertia}"
            print(f"{case}: {middle:.0f} min ({least:.0f} to {most:.0f})")


if __name__ == "__main__":
    main()
