"""Runs of the virtual bench for the benchmarks of fitting, each kept with its hidden truth."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from ground_station.bench.file import load_bench
from ground_station.procedures.conductor.plan import plan_test
from ground_station.run_folder.run import Run, load_run
from ground_station.workflows.run import record_test
from hil_bench.world.random_vectors import random_vectors
from sim_reference.scenario.files import as_data, load_scenario


def recorded(
    folder: Path, name: str, scenario: str, changes: Mapping[str, Any], seed: int
) -> tuple[Run, dict[str, Any]]:
    """The run and its bench's truth, made now unless `folder` has them already."""
    out = folder / f"{name}-{seed}"
    kept = out / "truth.json"
    if not kept.exists():
        settings, benches = load_bench(None), []
        plan = plan_test(load_scenario(scenario, changes), settings)
        # One seed is one bench, but two tests on it must not meet the very same draughts.
        rng = np.random.default_rng([seed, zlib.crc32(name.encode())])

        def fresh(_: object, sigma: float) -> object:
            return random_vectors(rng.spawn(1)[0], sigma)

        def peek(station: Any, _: object) -> list[Any]:
            benches.append(station.bench.clock)
            return []

        with (
            mock.patch("hil_bench.world.table.random_vectors", fresh),
            mock.patch("hil_bench.world.sensors.random_vectors", fresh),
        ):
            record_test(plan, settings, lambda _: lambda: True, out, seed, observers=peek)
        truth = benches[0].truth
        hidden = as_data(truth.scenario) | {"gyro_bias_deg_s": truth.gyro_bias_deg_s.tolist()}
        kept.write_text(json.dumps(hidden), encoding="utf-8")
    return load_run(out), json.loads(kept.read_text(encoding="utf-8"))
