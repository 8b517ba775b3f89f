"""One test, conducted by the real station on a virtual bench whose board is the emulated one."""

import sys
import tempfile
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.cortex_m.trace import BoardTrace, read_trace
from flight_sw import loader
from flight_sw.dictionary.states import OVERRUN
from flight_sw.loop import SENSOR_WAIT_MS
from ground_station.bench.board_settings import board_config
from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import Bench
from ground_station.devices.errors import BenchFault
from ground_station.procedures.conductor.plan import plan_test
from ground_station.procedures.conductor.procedure import Conductor
from ground_station.procedures.flashing.bundle import Bundle, build_bundle
from ground_station.run_folder.run import load_run
from ground_station.station.station import Station
from hil_bench.benches.virtual import VirtualBench
from hil_bench.board.interpreter import Interpreter
from sim_reference.scenario.scenario import Scenario

_SEED = 0
_BOOT_S = 6.0  # the board is switched on before the station


@dataclass(frozen=True)
class Measurement:
    verdict: str
    reason: str
    trace: BoardTrace = field(default_factory=BoardTrace)
    duration_s: float = 0.0
    latest_end_ms: float = 0.0  # of a tick, from when it was due, as the firmware reports it
    overruns: int = 0  # frames that tell of a missed tick


def measure(program: Path, scenario: Scenario) -> Measurement:
    settings = BenchSettings()
    plan = plan_test(scenario, settings)
    config = board_config(
        settings.board, settings.radio, laws=[scenario.law] if scenario.law else []
    )
    with tempfile.TemporaryDirectory(prefix="tumble-cortex-") as name:
        drive, trace, out = Path(name, "drive"), Path(name, "trace"), Path(name, "run")
        _flash(drive, build_bundle(config))
        out.mkdir()
        launch = (sys.executable, str(Path(__file__).with_name("launch.py")))
        qemu = Interpreter("qemu", "", (*launch, str(program), str(trace)))
        address, cage = int(settings.radio.board_address, 16), settings.cage.model_dump()
        with closing(VirtualBench(scenario, config, address, cage, qemu, _SEED, root=drive)) as lab:
            lab.advance(_BOOT_S)
            bench = Bench(settings, lab, lab.radio_port, lab.cage_ports, _SEED, simulation=lab)
            with Station(bench) as station:
                conductor = Conductor(station, plan, out, lambda _: lambda: True)
                try:
                    conductor.conduct()
                except (BenchFault, OSError) as error:
                    return Measurement("aborted", str(error))
        run = load_run(conductor.folder)
        timed = read_trace(trace, armed_only=bool(scenario.actuators))
    telemetry = run.telemetry
    return Measurement(
        run.verdict.word,
        run.verdict.reason,
        timed,
        telemetry.time_s[-1],
        telemetry["loop_ms"].max() - SENSOR_WAIT_MS,
        int((telemetry["faults"].astype(int) & OVERRUN != 0).sum()),
    )


def _flash(drive: Path, bundle: Bundle) -> None:
    for name, content in bundle.files.items():
        path = drive / f"{loader.PREFIX}1" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    (drive / "main.py").write_bytes(bundle.loader)
