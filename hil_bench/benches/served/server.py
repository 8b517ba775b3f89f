"""Keeps a virtual bench in step with the wall clock, and its devices joined to their outlets."""

import os
import select
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from hil_bench.benches.own_firmware import OwnFirmwareBench
from hil_bench.benches.served.outlets import DatagramOutlet, Outlet, PtyOutlet, SocketOutlet
from hil_bench.benches.served.reflashing import Reflashing
from hil_bench.benches.served.simulated_operator import SimulatedOperator
from hil_bench.benches.served.slcan import SlcanAdapter
from hil_bench.benches.virtual import VirtualBench
from hil_bench.board.host import FirmwareEnded
from hil_bench.devices.wiring import ByteDevice, VirtualPort
from sim_reference.files.errors import InputError
from sim_reference.scenario.scenario import Scenario

LOOPBACK = "127.0.0.1"
_STEP_S = 0.008
_WARM_UP_S = 0.5
_LONGEST_LAG_S = 2.0  # time that a sleeping computer has missed is not made up


def _outlet(transport: str | None, listen: str | None) -> Outlet:
    if listen is None and transport == "udp":
        return DatagramOutlet(LOOPBACK)
    if listen is None and transport != "tcp" and hasattr(os, "openpty"):
        return PtyOutlet()
    return SocketOutlet(listen or LOOPBACK)


class ServedBench:
    """`addresses` has each device's port, by its table in a bench file, and "can" and "operator".

    `transports` puts some on "tcp" or "udp", and the rest on ptys; `listen` puts all on TCP.
    With `board_only` there is nothing on the CAN bus but the board and the adapter.
    """

    def __init__(
        self,
        bench: VirtualBench | OwnFirmwareBench,
        scenario: Scenario,
        tell: Callable[[str], None],
        transports: Mapping[str, str],
        listen: str | None = None,
        board_only: bool = False,
    ) -> None:
        if listen is not None and not listen.strip():
            raise InputError("--listen needs an address, such as 127.0.0.1")
        self._bench, self._tell = bench, tell
        self._reflashing: Reflashing | None = None
        self._adapter: SlcanAdapter | None = None
        ports = {"radio" if isinstance(bench, VirtualBench) else "telemetry": bench.radio_port}
        if isinstance(bench, VirtualBench):
            self._adapter = SlcanAdapter(None if board_only else bench.bus, bench.bus.bitrate)
            bench.board.bus = self._adapter
            ports["can"] = self._port(self._adapter)
        if not board_only:
            ports |= bench.cage_ports
            ports["operator"] = self._port(SimulatedOperator(bench, scenario, tell))
        self.addresses: dict[str, str] = {}
        self._lines: list[tuple[Outlet, VirtualPort]] = []
        for name, port in ports.items():
            try:
                outlet = _outlet("tcp" if name == "operator" else transports.get(name), listen)
            except (OSError, TypeError) as error:
                self.close()
                if listen is None:
                    raise
                raise InputError(
                    f"--listen {listen}: is no IPv4 address of this computer: {error}"
                ) from None
            with suppress(OSError):
                port.open()
            self._lines.append((outlet, port))
            self.addresses[name] = outlet.address
        self.on_loopback = listen is None or socket.gethostbyname(listen).startswith("127.")
        bench.advance(_WARM_UP_S)  # loads the plant's code, which no client should wait for
        self._zero = time.monotonic() - bench.now()

    def add_usb(self, port: str, drive: Path) -> None:
        """The console of a board whose file system is `drive`."""
        assert isinstance(self._bench, VirtualBench)
        self.addresses["board"] = port
        self._reflashing = Reflashing(self._bench, drive, self._tell)

    def step(self) -> None:
        """Waits a few milliseconds at most."""
        waitables = [number for outlet, _ in self._lines for number in outlet.waitables()]
        behind = self._lag_s() > _STEP_S and not self._awaits_sensors()
        ready = set(select.select(waitables, [], [], 0 if behind else _STEP_S)[0])
        if (lag := self._lag_s()) > _LONGEST_LAG_S:
            self._zero, lag = self._zero + lag, 0.0
            if self._adapter:
                self._adapter.expect_no_answer()
        until = self._bench.now() + lag
        while self._bench.now() < until and not self._awaits_sensors():
            try:
                self._bench.advance(min(until, self._bench.now() + _STEP_S))
            except FirmwareEnded as ended:  # as on a real board, the watchdog or a flash may help
                self._tell(f"On the board, {ended}")
        if self._reflashing:
            self._reflashing.poll()
        for outlet, port in self._lines:
            self._forward(outlet, port, not ready.isdisjoint(outlet.waitables()))

    def close(self) -> None:
        while self._lines:
            self._lines.pop()[0].close()

    def _port(self, device: ByteDevice) -> VirtualPort:
        return VirtualPort("a served device", device, self._bench.now)

    def _lag_s(self) -> float:
        return time.monotonic() - self._zero - self._bench.now()

    def _awaits_sensors(self) -> bool:
        """A board that made up for lost time in one go would leave a client none to answer in."""
        since = self._adapter.unanswered_since if self._adapter else None
        return since is not None and self._bench.now() - since >= _STEP_S

    @staticmethod
    def _forward(outlet: Outlet, port: VirtualPort, readable: bool) -> None:
        connections = outlet.connections
        received = outlet.read() if readable else b""
        try:
            if outlet.connections != connections:
                port.open()  # an Arduino restarts, and a Telnet server greets
            if received:
                port.write(received)
            if sent := port.read():
                outlet.write(sent)
        except OSError:  # a fault has unplugged it, which a client sees as silence
            with suppress(OSError):
                port.open()
