"""The cage's ports. Each is known by its table in bench.toml, such as `cage.supplies.x`."""

from urllib.parse import urlsplit

from ground_station.devices.cage.instrument_settings import LINES, Connection, SupplySettings
from ground_station.devices.cage.remote_ports import TcpPort, VisaPort
from ground_station.devices.cage.settings import AXES, CageSettings
from ground_station.devices.ports import Port, SerialPort
from sim_reference.files.errors import InputError

RELAYS = "cage.relays"
REFERENCE = "cage.reference"


def supply_port_name(supply: str) -> str:
    return f"cage.supplies.{supply}"


def port_names(settings: CageSettings) -> list[str]:
    return list(_connections(settings))


def host_port_name(shares_port: str) -> str:
    return RELAYS if shares_port == "relays" else supply_port_name(shares_port)


def networked_ports(settings: CageSettings) -> list[str]:
    """Those that `tumble bench` serves on TCP: network instruments, and those that restart or
    greet when a host connects, which a pseudo-terminal cannot notice."""
    return [
        name
        for name, connection in _connections(settings).items()
        if connection.model == LINES
        or getattr(connection, "user", None)
        or (isinstance(connection, SupplySettings) and connection.described().terminator)
    ]


def real_ports(settings: CageSettings) -> dict[str, Port]:
    """The ports that the bench file names, not yet opened."""
    ports: dict[str, Port] = {}
    users: dict[str, str] = {}
    for name, connection in _connections(settings).items():
        address = (connection.port or "").strip()
        if not address:
            raise InputError(
                f'{name}.port is missing: give a serial port ("/dev/ttyUSB0", "COM4"), '
                '"tcp://HOST:PORT" or a VISA name'
            )
        if users.setdefault(address, name) != name:
            hint = "; for one board that does both, see shares_port" * (connection.model == LINES)
            raise InputError(f"{users[address]}.port and {name}.port are both {address}{hint}")
        ports[name] = _port(name, address, connection)
    for axis in AXES:
        if axis not in settings.model_fields_set:
            raise InputError(
                f"[cage.{axis}] is missing: real coils are never driven with the virtual cage's "
                "limits; give its supply, gain_ut_a, resistance_ohm and max_current_a"
            )
    return ports


def _connections(settings: CageSettings) -> dict[str, Connection]:
    supplies = {supply_port_name(name): supply for name, supply in settings.supplies.items()}
    every = {**supplies, RELAYS: settings.relays, REFERENCE: settings.reference}
    return {
        name: connection
        for name, connection in every.items()
        if connection and not getattr(connection, "shares_port", None)
    }


def _port(name: str, address: str, connection: Connection) -> Port:
    if address.lower().startswith(("tcp://", "socket://")):
        try:
            url = urlsplit(address)
            host, number = url.hostname, url.port
        except ValueError:
            host = number = None
        if not (host and number):
            raise InputError(f"{name}.port should read tcp://HOST:PORT, not {address!r}")
        return TcpPort(address, host, number)
    if "::" in address:
        model = connection.described() if isinstance(connection, SupplySettings) else None
        if model is None or not model.terminator or connection.model == LINES:
            raise InputError(f"{name}.port cannot be a VISA name; give its serial port")
        return VisaPort(address, connection.baud, model.terminator[-1], model.gap_s)
    return SerialPort(address, connection.baud)
