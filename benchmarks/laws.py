"""A user's law in the simulator: its speed beside the built-in B-dot, and the wait after edits."""

import random
import tempfile
import time
from pathlib import Path

from benchmarks.timing import best_of, timed_command
from sim_reference.scenario.files import load_scenario
from sim_reference.scenario.law.law import load_law
from sim_reference.simulator.simulate import simulate


def main() -> None:
    source = load_law("bdot").source
    with tempfile.TemporaryDirectory() as folder:
        law = Path(folder, "mine.py")
        law.write_text(source, encoding="utf-8")
        own = {"control.mode": "law", "control.law": str(law)}
        for name, duration_s in (("detumble", 2400), ("detumble-orbit", 8000)):
            alike = {"requirement": None, "duration_s": duration_s, "control.exit_rate_deg_s": 0}
            pair = [load_scenario(name, alike), load_scenario(name, alike | own)]
            rounds = [
                [best_of(2, lambda s=s: simulate(s), time.process_time) for s in pair]
                for _ in range(20)
            ]
            built_in, copy = map(min, zip(*rounds, strict=True))
            print(
                f"{name}: a user's B-dot takes {copy * 1000:.1f} ms, {copy / built_in:.2f} times "
                "the built-in one's (target 1.2)"
            )

        def edit() -> None:  # to a law that no cache holds
            text = source.replace("-1 /", f"{-random.uniform(1, 1.001)} /")
            law.write_text(text, encoding="utf-8")

        def edit_and_simulate() -> None:
            edit()
            simulate(load_scenario("detumble", own))

        print(f"from an edit to its result in Python: {best_of(3, edit_and_simulate):.1f} s")
        edited, usual = [], []
        for run in range(3):
            edit()
            own_law = f"--set=control.law={law}"
            edited.append(timed_command("sim", "bdot", own_law, f"--out={folder}/own-{run}"))
            usual.append(timed_command("sim", "detumble", f"--out={folder}/usual-{run}"))
        for label, runs in (("an edited law (target 3 s)", edited), ("the built-in B-dot", usual)):
            print(f"`tumble sim` with {label}: {min(runs, key=lambda timed: timed.wall_s)}")


if __name__ == "__main__":
    main()
