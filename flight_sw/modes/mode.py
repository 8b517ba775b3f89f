"""The modes that drive nothing, and what every mode must offer the loop."""

from flight_sw.dictionary.messages import TORQUER_TELEMETRY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from flight_sw.clock import Clock
    from flight_sw.estimator import StateEstimator
    from flight_sw.gate import Gate
    from flight_sw.modes.law import Law

NEVER = -1
_FIELD_PERIOD_MS = 200  # the magnetometer gives at most 6 samples a second


class Mode:
    """Safe and coast: read the sensors, drive nothing."""

    needs = 0  # the actuator groups that must be armed
    period_ms = 100  # a divisor of the telemetry period
    telemetry = TORQUER_TELEMETRY
    reads_torquers = False  # whether the field may be read before the magnetorquers have discharged
    finished = False  # once true, the loop stops and disarms
    status = 0
    faults = 0
    edge_at = NEVER  # when `edge` is next due, between ticks
    law: "Law | None" = None  # the user's, while it stands in for the built-in controller

    def __init__(
        self, clock: "Clock", estimator: "StateEstimator", gate: "Gate", p: "array[float]"
    ) -> None:
        self._clock = clock
        self._estimator = estimator
        self._gate = gate
        self._p = p

    def prepare(self) -> None:
        """Called as its actuators are armed. It may take longer than a tick."""

    def enter(self, now: int, number: int) -> None:
        """Called on a tick, just before `tick`, with all outputs off."""

    def wants_field(self, now: int, asked_at: int) -> bool:
        """Whether to read the magnetometer at this poll; it was last asked at `asked_at`."""
        return now - asked_at > _FIELD_PERIOD_MS - self.period_ms // 2

    def tick(self, now: int) -> None:
        """The sensors have just been read. `now` is the tick's scheduled time."""

    def edge(self, now: int) -> None:
        """Switches what is due, and moves `edge_at` on."""

    def channels(self, now: int, free_kib: int) -> "list[int]":
        """The counts of this mode's part of a telemetry frame."""
        return [0, 0, 0, 0, free_kib]
