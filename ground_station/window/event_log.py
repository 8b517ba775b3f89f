"""The live bench's log, its alarms until they are acknowledged, and each command's state."""

from dataclasses import dataclass, replace

from ground_station.devices.events import alarm_ended_by
from ground_station.devices.link.commands import Command
from ground_station.window.feed import CommandState, LogEntry
from ground_station.window.text import minutes_text

_MOST_COMMANDS = 100
_AT_EACH_OPENING = ("instrument_found", "no_read_back")  # once is enough

AlarmKey = tuple[str, str, str]  # origin, code and subject


@dataclass
class Alarm:
    message: str
    time_s: float | None
    origin: str
    count: int = 1
    earlier: bool = False  # the bench was opened anew since, so nothing will say when it is over
    cleared: bool = False

    @property
    def text(self) -> str:
        origin = f"Earlier, {self.origin}: " if self.earlier else ""
        when = "" if self.time_s is None else f"{minutes_text(self.time_s)}  "
        again = f" (×{self.count})" if self.count > 1 else ""
        return origin + when + self.message + again + (" (over)" if self.cleared else "")

    @property
    def tone(self) -> str:
        return "faint" if self.cleared else "warning" if self.earlier else "bad"


class EventLog:
    def __init__(self) -> None:
        self.origin = ""  # the test under way, or the bench that stands by
        self.entries: list[LogEntry] = []
        self.alarms: dict[AlarmKey, Alarm] = {}
        self.raised = 0  # how many alarms there have been
        self.commands: dict[Command, CommandState] = {}

    def begin(self, origin: str) -> None:
        self.origin = origin
        for alarm in self.alarms.values():
            alarm.earlier = True

    def add_command(self, state: CommandState) -> None:
        self.commands[state.command] = state
        if len(self.commands) > _MOST_COMMANDS:
            del self.commands[next(iter(self.commands))]

    def add(self, entry: LogEntry) -> None:
        ended = alarm_ended_by(entry.kind, entry.code) or ""
        if alarm := self.alarms.get((self.origin, ended, entry.subject)):
            alarm.cleared = True
        elif entry.code == "instrument_found":  # its serial number is on disk
            entry = replace(entry, message=entry.message.partition(",")[0])
        if entry.code in _AT_EACH_OPENING and entry in self.entries:
            return
        self.entries.append(entry)
        if entry.kind in ("alarm", "reset"):
            before = self.alarms.pop(key := (self.origin, entry.code, entry.subject), None)
            self.raised += 1
            count = before.count + 1 if before else 1
            self.alarms[key] = Alarm(entry.message, entry.time_s, self.origin, count)
