"""The live bench's log, its alarms until they are acknowledged, and each command's state."""

from dataclasses import dataclass, replace

from ground_station.devices.events import alarm_ended_by
from ground_station.devices.link.commands import Command
from ground_station.window.feed import CommandState, LogEntry
from ground_station.window.text import minutes_text

_MOST_COMMANDS = 100

AlarmKey = tuple[str, str, str]  # origin, code and subject


@dataclass
class Alarm:
    message: str
    time_s: float | None
    origin: str
    count: int = 1
    cleared: bool = False


class EventLog:
    def __init__(self) -> None:
        self.origin = ""  # the test under way, or the bench that stands by
        self.entries: list[LogEntry] = []
        self.alarms: dict[AlarmKey, Alarm] = {}
        self.commands: dict[Command, CommandState] = {}

    def alarm_text(self, alarm: Alarm) -> str:
        """One that was not raised by what the bench does now says where it comes from."""
        origin = "" if alarm.origin == self.origin else f"Earlier, {alarm.origin}: "
        when = "" if alarm.time_s is None else f"{minutes_text(alarm.time_s)}  "
        again = f" (×{alarm.count})" if alarm.count > 1 else ""
        return origin + when + alarm.message + again + (" (over)" if alarm.cleared else "")

    def add_command(self, state: CommandState) -> None:
        self.commands[state.command] = state
        if len(self.commands) > _MOST_COMMANDS:
            del self.commands[next(iter(self.commands))]

    def add(self, entry: LogEntry) -> None:
        ended = alarm_ended_by(entry.kind, entry.code) or ""
        if alarm := self.alarms.get((self.origin, ended, entry.subject)):
            alarm.cleared = True
        elif entry.code == "instrument_found":
            # Each opening of the bench says so again, with a serial number that is on disk.
            entry = replace(entry, message=entry.message.partition(",")[0])
            if entry in self.entries:
                return
        self.entries.append(entry)
        if entry.kind in ("alarm", "reset"):
            earlier = self.alarms.pop(key := (self.origin, entry.code, entry.subject), None)
            count = earlier.count + 1 if earlier else 1
            self.alarms[key] = Alarm(entry.message, entry.time_s, self.origin, count)
