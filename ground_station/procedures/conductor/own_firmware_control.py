"""All that a test says to a board with its own firmware: its start line, and again if need be."""

import math
from collections.abc import Callable
from typing import Any

from flight_sw.dictionary import messages
from ground_station.devices.errors import BenchFault
from ground_station.devices.link.lines import BOOT_S, LineLink
from ground_station.procedures.conductor.resumptions import Resumptions
from ground_station.station.station import Observer, Station
from ground_station.station.timeline import Timeline
from sim_reference.analysis.actuators import KINDS
from sim_reference.scenario.scenario import Scenario

_SPEAKS_WITHIN_S = BOOT_S + 1.0  # else it is taken to wait for its start line
_SAMPLES_WITHIN_S = 12.0  # the form of the lines is learned from several
_WAITS_AFTER_S, _START_EVERY_S = 3.0, 25.0


class OwnFirmwareControl(Observer):
    """`check` raises if the bench has a fault. It is called before the board is started."""

    def __init__(
        self,
        station: Station,
        link: LineLink,
        scenario: Scenario,
        timeline: Timeline,
        check: Callable[[], None],
    ) -> None:
        self.parameters: dict[str, float] = {}
        self._station, self._link, self._timeline, self._check = station, link, timeline, check
        self._scenario = scenario
        self._resumptions = Resumptions()
        self._silent_until_started = False
        self._boot, self._resumed_at = 0, -math.inf

    def record(self) -> dict[str, Any]:
        """The keys of run.json that tell of the board."""
        return {"interpreter": None, "read_as": self._link.reader.read_as}

    def connect(self) -> None:
        station, link = self._station, self._link
        station.event("warning", "own_firmware", link.settings.stop_note)
        station.until(lambda: link.live or link.fault, _SPEAKS_WITHIN_S)
        may_be_waiting = link.settings.start is not None and link.ready and not link.prints_numbers
        self._silent_until_started = may_be_waiting and not link.received
        if not self._silent_until_started:
            self._await(lambda: link.live)
        if link.driving and link.settings.start and link.settings.stop:
            self._stop_before_release()

    def check_sensors(self) -> None:
        if self._link.latest and self._link.latest.faults:
            raise BenchFault(f"{'; '.join(self._link.latest.fault_meanings)}; restart the board")

    def align(self) -> None:
        """It keeps its own attitude, if any."""

    def finish(self) -> None:
        """A restart in the last moment changes nothing."""

    def restore(self) -> None:
        """The bench is as safe as the station can make it."""
        if self._link.settings.stop is None and self._timeline.started:
            message = "the test is over, but with no telemetry.stop the board runs on"
            self._station.event("warning", "own_firmware", message)

    def start(self) -> None:
        self._timeline.expect_start(self._link.latest)
        self._send_start()
        self._await(lambda: self._timeline.started)

    def supervise(self) -> None:
        """Called at each step of the test. It starts the board again after a restart."""
        station, link = self._station, self._link
        if link.fault:
            raise BenchFault(link.fault)
        assert link.latest
        waiting = (  # such a board restarts unheard
            self._silent_until_started
            and link.ready
            and station.now - link.heard_at > _WAITS_AFTER_S
            and station.now - self._resumed_at > _START_EVERY_S
        )
        if link.settings.start is not None and (waiting or link.latest.boot != self._boot):
            printed = sum(kind.group for kind in KINDS if kind.columns_in(link.latest.printed))
            self._resumptions.allow(station.now, self._scenario.actuators | printed)
            self._resumed_at = station.now
            station.event("step", "resuming", "resuming the test")
            self._send_start()

    def _stop_before_release(self) -> None:
        """Hands are about to be on the table. Some boards print only while they run."""
        station, link = self._station, self._link
        station.event(
            "alarm", "board_found_armed", "the board was found running, and is being stopped"
        )
        stop = link.send(messages.STOP)
        while stop.pending:
            station.step()
        if link.live and link.driving:
            raise BenchFault("the board was found running and did not stop; check telemetry.stop")
        self._silent_until_started = not link.live

    def _send_start(self) -> None:
        station, link = self._station, self._link
        self._check()
        self._boot = link.latest.boot if link.latest else 0
        command = link.start()
        while command and command.pending:
            station.step()
        if command and command.state != "written":
            raise BenchFault(f"the start line could not be sent: {link.trouble or command.state}")

    def _await(self, heard: Callable[[], bool]) -> None:
        link = self._link
        self._station.until(lambda: heard() or link.fault or link.trouble, _SAMPLES_WITHIN_S)
        if link.fault or not heard():
            raise BenchFault(link.fault or link.why_silent)
