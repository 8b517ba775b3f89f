"""Alarms: the board's fault bits, and channels beyond the dictionary's limits."""

from collections.abc import Mapping

from flight_sw.dictionary.messages import CHANNELS
from flight_sw.dictionary.states import FAULTS
from ground_station.devices.events import OnEvent
from ground_station.devices.link.frames import Frame
from sim_reference.scenario.parameters import rate_limits_deg_s

_LIMITS = {c.name: c.limit for rows in CHANNELS.values() for c in rows if c.limit is not None}
_FASTEST_DEG_S = 250.0  # short of the gyro's range
_CLEAR_S = 5.0  # a cause that comes and goes within this time is one alarm
_FIRST_SAMPLES_MS = 500  # just after a boot, nothing has been read yet
_MEANINGS = {fault[0]: fault[1] for fault in FAULTS}


class Alarms:
    def __init__(self, on_event: OnEvent) -> None:
        self._on_event = on_event
        self._seen_at: dict[tuple[str, str], float] = {}  # by code and subject
        self._limits = dict(_LIMITS)
        self._held: dict[str, float] = {}

    def follow(self, parameters: Mapping[str, float]) -> None:
        """Takes values that the board now holds. Some limits follow the magnetorquers' cycle."""
        if not any(name.startswith("torquers.") for name in parameters):
            return
        self._held |= parameters
        faster = rate_limits_deg_s(self._held)[0] / rate_limits_deg_s({})[0]
        for name in (f"rate_{axis}_deg_s" for axis in "xyz"):
            self._limits[name] = min(round(_LIMITS[name] * faster), _FASTEST_DEG_S)
        longer_ms = round(2000 * (self._held.get("torquers.cycle_s", 1) - 1))
        self._limits["mag_age_ms"] = _LIMITS["mag_age_ms"] + longer_ms

    def check(self, frame: Frame, now: float) -> None:
        """Raises and clears the alarms that this frame changes."""
        if frame.board_ms < _FIRST_SAMPLES_MS:
            return
        values = frame.values
        causes = [
            ("channel_limit", name)
            for name, limit in self._limits.items()
            if abs(values.get(name, 0.0)) > limit
        ]
        if frame.faults:
            causes += [(code, "") for bit, code in enumerate(_MEANINGS) if frame.faults >> bit & 1]
        new = [cause for cause in causes if cause not in self._seen_at]
        self._seen_at.update(dict.fromkeys(causes, now))
        for code, subject in new:
            self._on_event("alarm", code, _raised(code, subject, self._limits), subject)
        for code, subject in [cause for cause, at in self._seen_at.items() if now - at > _CLEAR_S]:
            del self._seen_at[code, subject]
            self._on_event("cleared", code, _cleared(code, subject), subject)


def _raised(code: str, channel: str, limits: Mapping[str, float]) -> str:
    if not channel:
        return _MEANINGS[code]
    limit = limits[channel]
    if channel == "mag_age_ms":
        return f"no magnetometer sample for {limit / 1000:g} s"
    if channel == "loop_ms":
        return f"a tick of the control loop took more than {limit:g} ms"
    return f"{channel} exceeds ±{limit:g}"


def _cleared(code: str, channel: str) -> str:
    if channel == "mag_age_ms" or code == "field_stale":
        return "the magnetometer is back"
    if channel:
        return f"{channel} is within its limit again"
    return "the gyro is back" if code == "gyro_stale" else f"the {code} fault has cleared"
