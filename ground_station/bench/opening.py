"""Opening a bench. This is the one module that knows whether a bench is virtual."""

import hashlib
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import filelock
import platformdirs

from ground_station.bench.board_settings import board_config
from ground_station.bench.doctor_settings import DoctorSettings
from ground_station.bench.file import BenchSettings
from ground_station.bench.operator import Operator
from ground_station.bench.remote_operator import named_operator
from ground_station.devices.cage.connections import networked_ports, real_ports
from ground_station.devices.clock import Clock, WallClock
from ground_station.devices.errors import AdapterFault, BenchFault
from ground_station.devices.ports import Port, WirelessSerialPort
from ground_station.devices.power import kept_awake
from sim_reference.files.errors import InputError
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.scenario import Scenario

if TYPE_CHECKING:
    from hil_bench.benches.served.server import ServedBench
    from hil_bench.board.usb import UsbBoard
    from hil_bench.devices.xbee.adapter import Adapter


class SimulationControls(Protocol):
    """What can be done to a simulated table, from the station's thread."""

    speed: float | None

    def hold(self) -> None: ...

    def swing(self) -> float: ...

    def spin_up(self) -> float: ...

    def release(self) -> None: ...

    def inject(self, fault: Fault) -> None: ...

    def clear_faults(self) -> None: ...

    def check_disk(self) -> None: ...


@dataclass(frozen=True)
class Bench:
    settings: BenchSettings
    clock: Clock
    radio: Port | None  # None if only the cage was asked for
    cage_ports: Mapping[str, Port]
    seed: int | None = None
    interpreter: str = "micropython"  # what runs the firmware
    interpreter_version: str | None = None
    simulation: SimulationControls | None = None  # None if the table is real
    operator: Operator | None = None  # the bench file's, in place of whoever gave the command
    stays_awake: Callable[[], bool] = lambda: True  # a virtual bench sleeps with the computer


@contextmanager
def open_bench(
    settings: BenchSettings,
    scenario: Scenario | None = None,
    seed: int = 0,
    speed: float | None = None,
    *,
    board: bool = True,
    cage: bool = True,
    drive: Path | None = None,
) -> Iterator[Bench]:
    """The ports of a bench, not yet opened. `board` and `cage` say which parts are needed.

    A virtual bench is built from `scenario` and `seed`, and runs at `speed` times real time.
    Its board boots from `drive`, a flashed board's files, if that is given.
    """
    if not (board or settings.has_cage):
        raise InputError("the bench file describes no cage; `tumble init` writes a [cage] to edit")
    cage = cage and settings.has_cage
    with ExitStack() as stack:
        if settings.kind == "virtual":
            whole = _virtual(settings, scenario or Scenario(), seed, speed, drive, stack.callback)
            radio, cage_ports = whole.radio if board else None, whole.cage_ports if cage else {}
            yield replace(whole, radio=radio, cage_ports=cage_ports)
            return
        radio = _board_port(settings) if board else None
        if cage and not (settings.hil or settings.names_cage_ports):
            raise InputError(
                "a supply's port is missing from [cage.supplies]: name each one's, or take the "
                "[cage] tables out to run in the ambient field"
            )
        cage_ports = real_ports(settings.cage) if cage and not settings.hil else {}
        for port in [*([radio] if radio else []), *cage_ports.values()]:
            stack.enter_context(_lock_port(port.name))
            stack.enter_context(closing(port))
        if settings.hil:
            bench = _in_the_loop(settings, scenario or Scenario(), seed, radio, cage, stack)
        else:
            operator = named_operator(settings.operator, scenario or Scenario())
            bench = Bench(settings, WallClock(), radio, cage_ports, operator=operator)
        yield replace(bench, stays_awake=stack.enter_context(kept_awake()))


def _board_port(settings: BenchSettings) -> Port:
    if not settings.board_port:
        table = "telemetry" if settings.telemetry else "radio"
        raise InputError(f"{table}.port is missing from a bench file that names real supplies")
    if settings.telemetry:
        return settings.telemetry.real_port()
    return WirelessSerialPort(settings.board_port, settings.radio.baud)


def _in_the_loop(
    settings: BenchSettings,
    scenario: Scenario,
    seed: int,
    radio: Port | None,
    cage: bool,
    stack: ExitStack,
) -> Bench:
    from hil_bench.benches.in_the_loop import CanFault, InTheLoop, open_adapter

    hil = settings.hil
    assert hil
    stack.enter_context(_lock_port(f"{hil.interface} {hil.channel}"))
    try:
        adapter = stack.enter_context(open_adapter(hil.interface, hil.channel, hil.options))
        loop = InTheLoop(scenario, settings.cage.model_dump(), adapter, seed)
        loop.warm_up()
    except CanFault as fault:
        raise AdapterFault(str(fault)) from None
    return Bench(settings, loop, radio, loop.cage_ports if cage else {}, seed, simulation=loop)


@contextmanager
def serve_bench(
    settings: BenchSettings,
    scenario: Scenario,
    seed: int,
    tell: Callable[[str], None],
    listen: str | None = None,
    board_only: bool = False,
) -> Iterator["ServedBench"]:
    """The devices that `settings` describes, emulated, on ports of their own."""
    from hil_bench.benches.own_firmware import OwnFirmwareBench
    from hil_bench.benches.served.server import ServedBench
    from hil_bench.benches.virtual import VirtualBench

    if board_only and (settings.telemetry or settings.board.sensors != "tumblebench"):
        raise InputError('--hil needs a board with CAN, and board.sensors = "tumblebench"')
    transports = dict.fromkeys(networked_ports(settings.cage), "tcp")
    if settings.telemetry:
        transports["telemetry"] = settings.telemetry.transport
    with ExitStack() as stack:
        bench = _virtual(settings, scenario, seed, None, None, stack.callback, hil=board_only)
        lab = bench.clock
        assert isinstance(lab, VirtualBench | OwnFirmwareBench)
        if isinstance(lab, VirtualBench):
            lab.radios.join(int(settings.radio.network_id, 16))  # no key is passed on
        if not settings.has_cage:
            lab.cage_ports.clear()
        served = ServedBench(lab, scenario, tell, transports, listen, board_only)
        stack.enter_context(closing(served))
        flashable = not settings.telemetry and bench.interpreter == "micropython"
        if listen is None and flashable and sys.platform != "win32":
            usb = stack.enter_context(virtual_usb_board(settings))
            served.add_usb(usb.port, usb.drive)
        yield served


def simulated_geometry(scenario: Scenario) -> DoctorSettings:
    """Where the magnetometer of a simulated table sits."""
    from hil_bench.world.table import TORQUER_DISTANCE_M

    torquers = [
        [TORQUER_DISTANCE_M * (axis == torquer) for axis in range(3)] for torquer in range(3)
    ]
    attitude = [round(angle, 3) + 0.0 for angle in scenario.cube.attitude_deg]
    return DoctorSettings(rod_position_m=torquers, attitude_deg=attitude)


def _virtual(
    settings: BenchSettings,
    scenario: Scenario,
    seed: int,
    speed: float | None,
    drive: Path | None,
    at_exit: Callable[[Callable[[], None]], object],
    hil: bool = False,
) -> Bench:
    from ground_station.bench.sketch import sketch_of
    from hil_bench.benches.own_firmware import OwnFirmwareBench
    from hil_bench.benches.virtual import VirtualBench
    from hil_bench.board.interpreter import find_interpreter

    layout = settings.cage.model_dump()
    if settings.telemetry:
        sketch = sketch_of(settings.telemetry, scenario)
        own = OwnFirmwareBench(scenario, sketch, layout, seed, speed)
        return Bench(settings, own, own.radio_port, own.cage_ports, seed, simulation=own)
    interpreter = find_interpreter(settings.virtual.interpreter)
    config = board_config(settings.board, settings.radio, hil)
    address = int(settings.radio.board_address, 16)
    virtual = VirtualBench(scenario, config, address, layout, interpreter, seed, speed, drive)
    at_exit(virtual.close)
    return Bench(
        settings,
        virtual,
        virtual.radio_port,
        virtual.cage_ports,
        seed,
        interpreter.name,
        interpreter.version,
        virtual,
    )


@contextmanager
def virtual_usb_board(settings: BenchSettings) -> Iterator["UsbBoard"]:
    """A board with MicroPython on it and nothing else, to be flashed through its `port`."""
    from hil_bench.board.host import describe_board
    from hil_bench.board.interpreter import find_interpreter

    interpreter = find_interpreter(settings.virtual.interpreter)
    if interpreter.name != "micropython" or sys.platform == "win32":
        raise InputError(
            "a virtual board to flash needs MicroPython's Unix port, and there is none here. "
            "Name a real board with --port, or try --dry-run"
        )
    from hil_bench.board.usb import UsbBoard

    config = board_config(settings.board, settings.radio)
    kind = describe_board(config)
    with tempfile.TemporaryDirectory(prefix="tumble-usb-") as folder:
        (drive := Path(folder) / "drive").mkdir()
        with closing(UsbBoard(interpreter, drive, Path(folder) / "port", kind)) as board:
            yield board


def virtual_factory_radio(settings: BenchSettings, role: str) -> "Adapter":
    """The station's or the board's radio as it is sold, in a USB adapter."""
    from hil_bench.devices.xbee.adapter import Adapter
    from hil_bench.devices.xbee.radio import Radio

    address = int(getattr(settings.radio, f"{role}_address"), 16)
    family = settings.radio.family or "digimesh"
    return Adapter(Radio(family, address, air=lambda packet, now: False, damage=bytes))


@contextmanager
def _lock_port(port_name: str) -> Iterator[None]:
    """Keeps a second station on this computer off the port, even while it is unplugged."""
    folder = platformdirs.user_cache_path("tumblebench") / "locks"
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / hashlib.sha256(port_name.encode()).hexdigest()[:16])
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise BenchFault(f"{port_name} is in use by another station; close that first") from None
    try:
        yield
    finally:
        lock.release()
