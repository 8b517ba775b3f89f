"""A user's law: a module on the board's drive, which `sim_reference.scenario.law` has written."""

import io
import struct
import sys
from array import array

from flight_sw.control.law_call import are_finite, bounded, law_inputs
from flight_sw.dictionary import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.clock import Clock
    from flight_sw.estimator import StateEstimator
    from flight_sw.vectors import Triple

_ZERO = (0.0, 0.0, 0.0)


class Law:
    """After a failure it demands nothing, and `failure` holds the answer to the `load` command."""

    def __init__(
        self, identity: int, clock: "Clock", estimator: "StateEstimator", p: "array[float]"
    ) -> None:
        self.identity = identity
        self._clock, self._estimator, self._p = clock, estimator, p
        self._name = messages.LAW_MODULE % identity
        module = __import__(self._name)
        self._call = module._law_call
        self.actuator: int = module._law_actuator
        self._steers = module._law_reads_setpoint
        self.state = array("f", bytes(4 * module._law_states))
        self._passes = array("i", (0,))
        self.begin(0)

    def begin(self, now: int) -> None:
        for index in range(len(self.state)):
            self.state[index] = 0.0
        self.failure = b""
        self._began_at, self._called_at = now, -1

    def demand(self, now: int, period_ms: int, momentum: "Triple" = _ZERO) -> "Triple":
        """`period_ms` is the usual time from one call to the next."""
        sensed, state = self._estimator, self.state
        step_ms = period_ms if self._called_at < 0 else now - self._called_at
        self._called_at, self._passes[0] = now, 0
        time_ms, rate, field, q = now - self._began_at, sensed.rate, sensed.field, sensed.attitude
        inputs = law_inputs(self._p, time_ms, step_ms, rate, field, q, momentum, self._steers)
        started = self._clock.now()
        try:
            demand = self._call(self._passes, inputs, self._p, state)
        except Exception as error:
            looping = self._passes[0] > messages.MOST_LOOP_PASSES
            cause = messages.LAW_LOOPED if looping else messages.LAW_RAISED
            return self._fail(cause, self._line_of(error), "%s: %s" % (type(error).__name__, error))
        taken_ms = self._clock.now() - started
        if taken_ms > min(period_ms, messages.TELEMETRY_PERIOD_MS):
            return self._fail(messages.LAW_OVERRAN, 0, "%d ms" % taken_ms)
        if not (are_finite(demand, 3) and are_finite(state, len(state))):
            return self._fail(messages.LAW_NOT_FINITE, 0, "")
        return bounded(demand)

    def _fail(self, cause: int, line: int, detail: str) -> "Triple":
        self.failure = struct.pack(messages.LAW_FAILURE, cause, line) + detail.encode()[:48]
        return _ZERO

    def _line_of(self, error: Exception) -> int:
        """The last line of the law's module in the traceback, or 0."""
        text = io.StringIO()
        if hasattr(sys, "print_exception"):
            sys.print_exception(error, text)  # type: ignore[arg-type]
        else:  # a virtual board under CPython
            __import__("traceback").print_exception(error, file=text)
        parts = text.getvalue().split(self._name + '.py", line ')
        return int(parts[-1].split(",")[0]) if len(parts) > 1 else 0
