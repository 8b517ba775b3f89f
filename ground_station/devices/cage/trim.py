"""Closed-loop trim: a slow integrator on the difference between the field asked and measured."""

import math
from collections.abc import Sequence

from ground_station.devices.cage.reference import FULL_SCALE_T, Triple
from ground_station.devices.events import OnEvent

TIME_CONSTANT_S = 3.0
LARGEST_T = 10e-6  # on each axis: a wrong reference can spoil the field by no more
_FROZEN_AFTER_SAMPLES = 50
_DETECTABLE_CHANGE_T = 0.1e-6


class Trim:
    """Errors below `finest_t` are left: no setting is nearer, and hunting would wear the relays."""

    def __init__(self, finest_t: Sequence[float], on_event: OnEvent) -> None:
        self._finest_t = finest_t
        self._detectable_t = max(_DETECTABLE_CHANGE_T, 4 * max(finest_t))  # two steps of a supply
        self.offset_t: Triple = (0.0, 0.0, 0.0)
        self._on_event = on_event
        self._given_up = False
        self._time_s = -math.inf
        self._measured: Triple | None = None
        self._repeats = 0
        self._offset_at_change = self.offset_t

    def update(self, time_s: float, measured: Triple, asked: Triple) -> None:
        """Takes a sample made while the currents were settled. With none, the offset is held."""
        if self._given_up or time_s <= self._time_s or max(map(abs, measured)) >= FULL_SCALE_T:
            return
        share = min(time_s - self._time_s, 0.25) / TIME_CONSTANT_S
        self._time_s = time_s
        if measured == self._measured:
            self._repeats += 1
        else:
            self._measured, self._repeats, self._offset_at_change = measured, 0, self.offset_t
        errors = (wanted - found for wanted, found in zip(asked, measured, strict=True))
        x, y, z = (
            offset + (share * error if abs(error) > finest else 0.0)
            for offset, error, finest in zip(self.offset_t, errors, self._finest_t, strict=True)
        )
        unseen = math.dist((x, y, z), self._offset_at_change) > self._detectable_t
        if unseen and self._repeats >= _FROZEN_AFTER_SAMPLES:
            self._give_up("the reference magnetometer's reading is frozen", self._offset_at_change)
        elif max(abs(x), abs(y), abs(z)) > LARGEST_T:
            self._give_up(
                f"it would need more than {LARGEST_T * 1e6:g} µT; check cage.reference.axes, "
                "and calibrate the cage",
                (0.0, 0.0, 0.0),
            )
        else:
            self.offset_t = (x, y, z)

    def _give_up(self, reason: str, offset_t: Triple) -> None:
        self._given_up, self.offset_t = True, offset_t
        self._on_event("alarm", "trim_off", f"the cage's trim is switched off: {reason}")
