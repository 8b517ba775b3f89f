"""The order of the checks. A part is pulsed only if all that it needs is healthy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from ground_station.bench.doctor_settings import DoctorSettings
from ground_station.bench.opening import Bench
from ground_station.bench.operator import Operator
from ground_station.devices.errors import BenchFault
from ground_station.devices.link.lines import LineLink
from ground_station.devices.link.link import Link
from ground_station.devices.ports import SerialPort
from ground_station.devices.radio import pairing
from ground_station.procedures.cage.board_reference import BoardReference
from ground_station.procedures.doctor import devices, lines
from ground_station.procedures.doctor.checks import Check
from ground_station.procedures.doctor.coils import judge_coils, pulse_coils
from ground_station.procedures.doctor.torquers import judge_torquers, pulse_torquers
from ground_station.station import board
from ground_station.station.station import Observer, Station

REQUEST = "Fix the table so that it cannot turn: each magnetorquer and coil will be pulsed."
_FRAMES = 25  # long enough for a frozen gyro to show in half of them


@dataclass
class Findings:
    checks: list[Check] = field(default_factory=list)
    rod_field_ut: list[list[float]] | None = None  # as measured, if each magnetorquer made a field
    heard: list[str] = field(default_factory=list)  # lines of a board with its own firmware
    proposed_keys: str | None = None  # for its [telemetry], as TOML

    @property
    def healthy(self) -> bool:
        return not any(check.failed for check in self.checks)

    @property
    def summary(self) -> str:
        failed = [check.part for check in self.checks if check.failed]
        unchecked = [check.part for check in self.checks if check.state == "unchecked"]
        summary = f"To fix: {', '.join(failed)}." if failed else "No fault was found."
        return f"{summary} Not fully checked: {', '.join(unchecked)}." if unchecked else summary


def examine(
    bench: Bench,
    known: DoctorSettings,
    operator: Operator,
    on_check: Callable[[Check], None],
    observers: Callable[[Station], Sequence[Observer]] = lambda _: (),
) -> Findings:
    """Raises BenchFault only if the bench could not be confirmed safe afterwards."""
    with Station(bench) as station:
        station.observers += observers(station)
        examination = _Examination(station, known, bench.operator or operator, on_check)
        try:
            examination.run()
        finally:
            # A board that answers nothing was never armed by us.
            unconfirmed = station.make_safe()
            if unconfirmed and (examination.armed or (bench.cage_ports and station.cage.may_be_on)):
                raise BenchFault("; ".join(unconfirmed))
    return examination.findings


class _Examination:
    def __init__(
        self,
        station: Station,
        known: DoctorSettings,
        operator: Operator,
        on_check: Callable[[Check], None],
    ) -> None:
        self.findings = Findings()
        self.armed = False
        self._station, self._known = station, known
        self._operator, self._on_check = operator, on_check
        self._held = self._sensors_healthy = self._cage_healthy = False
        self._noise_ut = 0.0

    def run(self) -> None:
        for part, step in (
            ("board", self._board),
            ("cage", self._instruments),
            ("torquers", self._torquers),
            ("coils", self._coils),
        ):
            try:
                step()
            except (BenchFault, OSError) as error:
                self._note(Check(part, "fault", str(error)))

    def _note(self, *checks: Check) -> bool:
        """Whether none has failed."""
        for check in checks:
            self.findings.checks.append(check)
            self._on_check(check)
        return not any(check.failed for check in checks)

    def _hold_table(self) -> None:
        if not self._held and self._station.bench.simulation is None:
            done = self._operator(REQUEST)
            while not done():
                self._station.step()
        self._held = True

    def _board(self) -> None:
        station, bench = self._station, self._station.bench
        if bench.radio is None:
            self._note(Check("board", "unchecked", "the bench file names no port for it"))
            return
        if isinstance(station.link, LineLink):
            self._own_firmware(station.link)
            return
        if not self._note(devices.check_radio_port(station)):
            return
        if not station.link.live:
            self._note(self._explain_silence())
            return
        if unanswered := devices.check_commands(station):
            self._note(unanswered)
            return
        firmware = board.connect(station)
        self._hold_table()
        frames = board.listen(station, _FRAMES)
        self._noise_ut = devices.field_noise_ut(frames)
        self._sensors_healthy = self._note(
            devices.check_link(frames),
            devices.check_firmware(firmware),
            *devices.check_sensors(frames, "i2c" in bench.settings.board.resolved()),
        )

    def _own_firmware(self, link: LineLink) -> None:
        hearing = lines.listen(self._station, link)
        self.findings.heard, self.findings.proposed_keys = hearing.lines, hearing.proposed_keys
        self._note(*hearing.checks)
        if any(check.part == "magnetometer" for check in hearing.checks):
            self._sensors_healthy, self._noise_ut = True, hearing.field_noise_ut

    def _explain_silence(self) -> Check:
        station, bench = self._station, self._station.bench
        port, link = bench.radio, station.link
        assert port and isinstance(link, Link)
        port_at = partial(SerialPort, port.name) if isinstance(port, SerialPort) else lambda _: port
        with link.lent():
            line = pairing.Line(port_at, _Stepping(station))
            return devices.explain_silence(station, link, line, bench.settings.radio)

    def _instruments(self) -> None:
        station = self._station
        if not station.bench.settings.has_cage:
            self._note(Check("cage", "ok", "there is none, so tests run in the ambient field"))
            return
        if not station.bench.cage_ports:
            self._note(Check("cage", "unchecked", "the bench file names no supply's port"))
            return
        self._note(*devices.check_instruments(station))
        self._cage_healthy = station.cage.ready and not station.cage.fault

    def _torquers(self) -> None:
        if self._station.bench.radio is None or self._station.bench.settings.telemetry:
            return
        if not self._sensors_healthy:
            self._note(Check("torquers", "unchecked", "they need a working board and sensors"))
            return
        self.armed = True
        responses, drift_ut = pulse_torquers(self._station)
        checks = judge_torquers(responses, self._noise_ut + drift_ut / 4, self._known)
        if self._note(*checks) and all(responses):
            self.findings.rod_field_ut = [r.field.round(2).tolist() for r in responses if r]

    def _coils(self) -> None:
        station, attitude = self._station, self._known.attitude_deg
        if not station.bench.cage_ports:
            return
        if not self._cage_healthy:
            self._note(Check("coils", "unchecked", "they need working supplies"))
            return
        station.until(
            station.cage.reference_sample, 1.0 if station.bench.settings.cage.reference else 0
        )
        if station.cage.reference_sample():
            latest, noise_ut, axes = station.cage.reference_sample, 0.0, "cage.reference.axes"
        elif self._sensors_healthy:
            station.observers.append(sensor := BoardReference(attitude or (0.0, 0.0, 0.0)))
            latest, noise_ut = sensor.latest, self._noise_ut
            axes = "doctor.attitude_deg" if attitude else ""
        else:
            self._note(Check("coils", "unchecked", "they need a working magnetometer"))
            return
        self._hold_table()
        results = pulse_coils(station, latest)
        self._note(*judge_coils(results, noise_ut, station.bench.settings.cage, axes))


class _Stepping:
    """The station as a clock: during a long talk with the XBee, Ctrl-C and the cage still count."""

    def __init__(self, station: Station) -> None:
        self._station = station

    def now(self) -> float:
        return self._station.now

    def wait(self) -> None:
        self._station.step()
