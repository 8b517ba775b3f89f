"""Whether the board on the cable can run a bundle. Nothing is written until it can."""

from ground_station.bench.board_settings import BoardSettings, shared_pin
from ground_station.devices.errors import BenchFault
from ground_station.procedures.flashing.bundle import Bundle
from ground_station.procedures.flashing.console import Console
from sim_reference.files.errors import InputError

_UNIX_PORT = ("linux", "darwin")  # a virtual board, which plays any profile
# A build of MicroPython may lack any of these.
_MODULES = ("array", "binascii", "errno", "json", "math", "random", "struct")


def check_micropython(console: Console, board: BoardSettings, bundle: Bundle) -> str:
    """Returns its version."""
    console.run("import machine, sys")
    platform, version, bytecode, classes, hardware = console.evaluate(
        "(sys.platform, tuple(sys.implementation.version[:3]),"
        " getattr(sys.implementation, '_mpy', 0) & 0xFF, dir(machine),"
        " getattr(sys.implementation, '_machine', ''))"
    )
    facts, shown = board.facts, ".".join(map(str, version))
    if platform not in (facts["platform"], *_UNIX_PORT):
        raise InputError(
            f"board.profile is {board.profile}, but the board on {console.port} runs "
            f"MicroPython's {platform} port"
        )
    if facts.get("chip", "") not in hardware and platform not in _UNIX_PORT:
        raise InputError(
            f"board.profile is {board.profile}, for an {facts['chip']}, but the board on "
            f"{console.port} is a {hardware}"
        )
    if version[:2] < facts["micropython"] and platform not in _UNIX_PORT:
        raise BenchFault(
            f"{console.port}: has MicroPython {shown}; the {board.profile} profile needs "
            f"{'.'.join(map(str, facts['micropython']))} or later"
        )
    if bytecode != bundle.bytecode_version:
        raise BenchFault(
            f"{console.port}: MicroPython {shown} loads bytecode version {bytecode}, but mpy-cross "
            f"writes {bundle.bytecode_version}: "
            f'pip install "mpy-cross=={version[0]}.{version[1]}.*"'
        )
    profile, needed = bundle.config["profile"], ["Pin", "UART", "WDT"]
    if "can" in profile:
        needed.append("CAN" if profile["can"]["kind"] == "machine" else "SPI")
    if "i2c" in profile:
        needed.append("SoftI2C" if profile["i2c"]["id"] is None else "I2C")
    missing = [f"machine.{name}" for name in needed if name not in classes]
    for module in _MODULES:
        console.run(f"try:\n found = bool(__import__({module!r}))\nexcept ImportError:\n found = 0")
        if not console.evaluate("found"):
            missing.append(f"the module {module}")
    if missing:
        raise BenchFault(f"{console.port}: this build of MicroPython lacks {', '.join(missing)}")
    return shown


def check_pins(console: Console, board: BoardSettings) -> None:
    """Asks the board, which knows a pin's other names. Making a Pin with no mode changes none."""
    known = {}
    for function, pin in board.pins().items():
        name = repr(tuple(pin) if isinstance(pin, list) else pin)
        console.run(f"try:\n pin = str(machine.Pin({name}))\nexcept ValueError:\n pin = None")
        known[function] = console.evaluate("pin")
        if known[function] is None:
            raise InputError(f"the board on {console.port} has no pin {name}, named for {function}")
    if clash := shared_pin(known):
        raise InputError(f"board {clash}")
