"""Events and alarms. Programs go by an event's `code` and `subject`; its message is for people."""

from typing import Protocol

# A "cleared" event has the code of the alarm that it ends. These end one under a code of their own.
_ENDS = {
    "telemetry_back": "telemetry_lost",
    "radio_port_back": "radio_port_lost",
    "instrument_found": "instrument_lost",
}


class OnEvent(Protocol):
    """docs/files.md lists the kinds and the codes. `subject` names the coil or the port."""

    def __call__(self, kind: str, code: str, message: str, subject: str = "") -> None: ...


def alarm_ended_by(kind: str, code: str) -> str | None:
    """The code of the alarm that such an event ends, for the same subject."""
    return code if kind == "cleared" else _ENDS.get(code)
