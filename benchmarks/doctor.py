"""`tumble doctor` names every single miswired torquer or coil, and nothing on a healthy bench."""

import itertools
import sys

from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import open_bench, simulated_geometry
from ground_station.procedures.doctor.examination import examine
from sim_reference.scenario.files import load_scenario

SEEDS = range(4)
MOUNTS_DEG = (0, 45, [30, -20, 110])


def cases() -> list[tuple[list[dict[str, str]], dict[str, str]]]:
    """The faults of each, and what the doctor must say of which part."""
    found: list[tuple[list[dict[str, str]], dict[str, str]]] = [([], {})]
    states = ("reversed", "swapped", "dead")
    for part, state, index in itertools.product(("torquer", "coil"), states, range(3)):
        kind = "coil_open" if (part, state) == ("coil", "dead") else f"{part}_{state}"
        axes = "xyzx"[index : index + 1 + (state == "swapped")]
        found.append(([{"kind": kind, "axis": axes[0]}], {f"{part} {a}": state for a in axes}))
    return found


def main() -> int:
    wrong = count = 0
    for seed, mount, (faults, wanted) in itertools.product(SEEDS, MOUNTS_DEG, cases()):
        scenario = load_scenario("detumble", {"faults": faults, "table.mount_deg": mount})
        with open_bench(BenchSettings(), scenario, seed) as bench:
            known = simulated_geometry(scenario)
            checks = examine(bench, known, lambda _: lambda: True, lambda _: None).checks
        said = {check.part: check.state for check in checks if check.state != "ok"}
        count += 1
        if said != wanted:
            wrong += 1
            print(f"seed {seed}, mount {mount}, {faults}: {said}")
    print(f"{wrong} of {count} benches misjudged (target: 0)")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
