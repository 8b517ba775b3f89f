"""Runs scenarios on the emulated pyboard, and holds each to the targets for tick and heap."""

import argparse
import statistics
import sys
from collections.abc import Iterator

from benchmarks.cortex_m.build import Unavailable, build_micropython
from benchmarks.cortex_m.measure import Measurement, measure
from flight_sw.dictionary.states import TORQUERS
from sim_reference.files.errors import InputError
from sim_reference.files.settings import parse_overrides
from sim_reference.scenario.files import builtin_files, load_scenario
from sim_reference.scenario.scenario import Scenario

WORST_TICK_MS = 10.0
DETUMBLE_FREE_KIB = 30.0
UNAVAILABLE = 77  # the exit status that test harnesses take as "skipped"
_HEAD = """\
                           test        tick, ms       collection       free
scenario        verdict       s   usual worst late    ms  in ticks      KiB"""


def misses(scenario: Scenario, measured: Measurement) -> Iterator[str]:
    trace = measured.trace
    if measured.verdict not in ("pass", "none"):  # a coast-down has no requirement
        yield f"the verdict is {measured.verdict}: {measured.reason}"
    if not trace.ticks_ms:
        yield "no tick was measured"
        return
    if trace.boots > 1:
        yield "the board was reset"
    if (worst := max(*trace.ticks_ms, measured.latest_end_ms)) > WORST_TICK_MS:
        yield f"a tick took {worst:.1f} ms, and the target is {WORST_TICK_MS:g}"
    if measured.overruns:
        yield f"{measured.overruns} frames tell of a missed tick"
    if trace.collections_in_ticks:
        yield f"{trace.collections_in_ticks} collections fell inside a tick"
    if scenario.actuators == TORQUERS and (free := min(trace.free_kib)) < DETUMBLE_FREE_KIB:
        yield f"{free:.1f} KiB were free, and the target is {DETUMBLE_FREE_KIB:g}"


def _row(name: str, measured: Measurement) -> str:
    trace, start = measured.trace, f"{name:16}{measured.verdict:8}{measured.duration_s:7.0f}"
    if not trace.ticks_ms:
        return start
    return (
        f"{start}{statistics.median(trace.ticks_ms):8.1f}{max(trace.ticks_ms):6.1f}"
        f"{measured.latest_end_ms:5.1f}{max(trace.collections_ms):6.1f}"
        f"{trace.collections_in_ticks:10}{min(trace.free_kib):9.1f}"
    )


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.cortex_m", description=__doc__)
    parser.add_argument("scenarios", nargs="*", help="names or files; by default every built-in")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    given = parser.parse_args()
    try:
        changes = parse_overrides(given.set)
        scenarios = [load_scenario(name, changes) for name in given.scenarios or builtin_files()]
        program = build_micropython()
        print(_HEAD, flush=True)
        failed = 0
        for scenario in scenarios:
            measured = measure(program, scenario)
            missed = [f"  MISSED: {miss}" for miss in misses(scenario, measured)]
            print(_row(scenario.name, measured), *missed, sep="\n", flush=True)
            failed += bool(missed)
    except InputError as error:
        parser.error(str(error))
    except Unavailable as error:
        print(f"The emulated Cortex-M cannot be set up here: {error}", file=sys.stderr)
        return UNAVAILABLE
    print(f"{len(scenarios) - failed} of {len(scenarios)} scenarios meet every target.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
