"""Alarms: the board's fault bits, and channels beyond the dictionary's limits."""

from flight_sw.dictionary.messages import CHANNELS
from ground_station.devices.link.frames import Frame

_LIMITS = {c.name: c.limit for rows in CHANNELS.values() for c in rows if c.limit is not None}
_CLEAR_S = 5.0  # a cause that comes and goes within this time is one alarm
_FIRST_SAMPLES_MS = 500  # just after a boot, nothing has been read yet


class Alarms:
    def __init__(self) -> None:
        self._seen_at: dict[str, float] = {}

    def check(self, frame: Frame, now: float) -> list[tuple[str, str]]:
        """Events, as kind ("alarm" or "cleared") and message, for what this frame changes."""
        if frame.board_ms < _FIRST_SAMPLES_MS:
            return []
        values = frame.values
        causes = [
            f"{name} is beyond its limit of {limit:g}"
            for name, limit in _LIMITS.items()
            if abs(values.get(name, 0.0)) > limit
        ]
        if frame.faults:
            causes += frame.fault_meanings
        events = [("alarm", cause) for cause in causes if cause not in self._seen_at]
        self._seen_at.update(dict.fromkeys(causes, now))
        for cause in [cause for cause, at in self._seen_at.items() if now - at > _CLEAR_S]:
            del self._seen_at[cause]
            events.append(("cleared", f"no longer so: {cause}"))
        return events
