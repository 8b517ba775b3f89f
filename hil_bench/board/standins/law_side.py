"""Runs a law on fixed inputs, through the firmware's own class for it, and times each call.

It runs under MicroPython, in a folder with the law and job.json, and prints JSON. Its argument is
the folder that holds flight_sw.
"""

# mypy: disable-error-code="attr-defined, arg-type"

import binascii
import gc
import json
import sys
import time
from array import array

_ROUNDS = 9  # each does the same work, so the least time is the true one


class _Inputs:
    """Stands in for the clock and the estimator."""

    def now(self) -> int:
        return 0


def reference_us() -> int:
    """Float arithmetic, indexing and calls, in µs. A law's time is measured in units of this."""
    values, start = [0.5, 0.25], time.ticks_us()
    for index in range(500):
        values[index & 1] = min(values[0] * 0.9 + values[1] * 0.05, 1.0) + 0.01
    return time.ticks_diff(time.ticks_us(), start)


def _try(job: dict) -> dict:
    from flight_sw.modes.law import Law

    sensed, period_ms, count = _Inputs(), job["period_ms"], len(job["inputs"])
    law = Law(job["identity"], sensed, sensed, array("f", job["p"]))
    times, fastest_us, garbage = [1 << 29] * count, 1 << 29, 0
    for round_ in range(_ROUNDS):
        gc.collect()
        fastest_us = min([fastest_us] + [reference_us() for _ in range(5)])
        law.begin(0)
        rows: list[list] = []
        for call, row in enumerate(job["inputs"]):
            sensed.rate, sensed.field, sensed.attitude = row[0:3], row[3:6], row[6:10]
            momentum = tuple(row[10:])
            before = 0 if round_ else gc.mem_alloc()  # which is slow, and empties the caches
            start = time.ticks_us()
            demand = law.demand(call * period_ms, period_ms, momentum)
            times[call] = min(times[call], time.ticks_diff(time.ticks_us(), start))
            garbage = garbage if round_ else max(garbage, gc.mem_alloc() - before)
            if law.failure:
                return {"rows": rows, "failure": binascii.hexlify(law.failure).decode()}
            rows.append(list(demand) + list(law.state))
    long_us = sorted(times)[-count // 20]
    return {"rows": rows, "relative_time": long_us / fastest_us, "garbage_bytes": garbage}


if __name__ == "__main__":
    sys.path[:] = ["", sys.argv[1]]
    with open("job.json") as file:
        print(json.dumps(_try(json.loads(file.read()))))
