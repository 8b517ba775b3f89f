"""What is known of a bench's actuators and coils.

Each test opens the bench afresh, and a new station knows nothing of what the last one left on. This
record outlives them, and changes only on evidence from the bench.
"""

import time

from flight_sw.dictionary import messages, states
from ground_station.devices.link.commands import Command
from ground_station.devices.link.frames import Frame
from ground_station.station.station import Event, Observer, Station

CONFIRM_WITHIN_S = 1.0  # a sound link answers in 0.15 s
_IN_FLIGHT_S = 0.5  # a frame that comes sooner may have been sent before the stop


class OutputState(Observer):
    """The station's thread keeps it up; any thread may read it, and call `expect_stop`."""

    def __init__(self) -> None:
        self.armed: int | None = None  # as last heard; None if the board was never heard
        self.coils_on: tuple[str, ...] = ()  # not confirmed off
        self._coils_lost = self._own_firmware = False
        self._stop_asked_at: float | None = None

    def attach(self, station: Station) -> None:
        self._station = station
        self._own_firmware = station.bench.settings.telemetry is not None

    def expect_stop(self) -> None:
        if self._stop_asked_at is None and self.armed is not None:
            self._stop_asked_at = time.monotonic()

    def unconfirmed(self, within_s: float = CONFIRM_WITHIN_S) -> list[str]:
        """What should be off, and is not known to be."""
        found = []
        asked_at = self._stop_asked_at
        if asked_at is not None and time.monotonic() - asked_at >= within_s:
            last = "ARMED" if self.armed else "disarmed"
            found.append(
                "the stop line is NOT sent, so the board MAY STILL BE ON: switch it off by hand"
                if self._own_firmware
                else f"the board has NOT confirmed STOP, and was {last} when last heard. "
                "Without a link it disarms itself; if in doubt, cut its power"
            )
        if (coils := self.coils_on) and self._coils_lost:
            found.append(f"coil {', '.join(coils)} MAY STILL BE ON: switch it off by hand")
        return found

    def on_frame(self, frame: Frame, now: float) -> None:
        if self._own_firmware:  # it counts as on from its start line to its stop line
            self.armed = states.ACTUATORS * (frame.mode != states.SAFE)
        elif not frame.late:
            self.armed = int(frame.values["status"]) & states.ACTUATORS
            asked_at = self._stop_asked_at
            after_stop = asked_at is not None and time.monotonic() - asked_at > _IN_FLIGHT_S
            if after_stop and not self.armed:
                self._stop_asked_at = None

    def on_command(self, command: Command) -> None:
        if command.opcode != messages.STOP:
            return
        if command.state in ("sent", "timed out"):
            self.expect_stop()
        elif command.state == "answered" or (self._own_firmware and command.state != "cancelled"):
            self._stop_asked_at, self.armed = None, 0

    def on_event(self, event: Event) -> None:
        if event.code == "coil_may_be_on":
            self._coils_lost = True

    def on_step(self, now: float) -> None:
        if not self._station.has_cage:
            return
        cage = self._station.cage
        if cage.is_off:
            self.coils_on, self._coils_lost = (), False
        elif cage.ready:
            self.coils_on = tuple(cage.may_be_on)
            self._coils_lost = self._coils_lost and cage.fault is not None
        else:
            self.coils_on, self._coils_lost = tuple(cage.may_be_on) or self.coils_on, True
