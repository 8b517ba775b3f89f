"""The `[telemetry]` table of bench.toml: a board with its own firmware that prints lines."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ground_station.devices.cage.remote_ports import TcpPort
from ground_station.devices.link.udp import LOOPBACK, UdpPort, split_address
from ground_station.devices.ports import Port, WirelessSerialPort
from ground_station.importing.options import ColumnOptions


def _one_line(text: str) -> str:
    if not (text.isascii() and text.isprintable() and 0 < len(text) <= 200):
        raise ValueError("must be one line of 1 to 200 ASCII characters; line_end ends it")
    return text


Line = Annotated[str, AfterValidator(_one_line)]


class TelemetrySettings(ColumnOptions):
    port: str | None = None
    baud: int = Field(115200, ge=300, le=4_000_000, strict=True)
    board_address: str | None = None  # on UDP: the one host to listen to, and its port for lines
    start: Line | None = None
    stop: Line | None = None
    line_end: Literal["\n", "\r\n", "\r", ""] = "\n"

    @property
    def transport(self) -> str:
        """One of "serial", "tcp" and "udp"."""
        scheme = (self.port or "").strip().lower().partition("://")[0]
        return {"udp": "udp", "tcp": "tcp", "socket": "tcp"}.get(scheme, "serial")

    @property
    def must_be_heard_first(self) -> bool:
        """Whether we cannot know where to send a line until the board has sent one."""
        return self.transport == "udp" and not split_address(self.board_address or "")[1]

    @property
    def stop_note(self) -> str:
        if self.stop is None:
            return (
                "STOP cannot stop this board: it runs its own firmware, and the bench file gives "
                "no telemetry.stop. Keep its power switch within reach."
            )
        return (
            "STOP can only ask this board to stop: it runs its own firmware, and confirms "
            "nothing. Keep its power switch within reach."
        )

    def real_port(self) -> Port:
        """Not yet opened."""
        name = (self.port or "").strip()
        if self.transport == "serial":
            return WirelessSerialPort(name, self.baud)
        host, number = split_address(name)
        if self.transport == "tcp":
            return TcpPort(name, host, number)
        return UdpPort(name, (host or LOOPBACK, number), split_address(self.board_address or ""))

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        port, transport = (self.port or "").strip(), self.transport
        if transport != "serial":
            host, number = split_address(port)
            if not number or (transport == "tcp" and not host):
                raise ValueError(
                    f"needs a port such as {transport}://{LOOPBACK}:9000, not {port!r}"
                )
        elif "://" in port:
            raise ValueError(f"needs a serial, tcp:// or udp:// port, not {port!r:.60}")
        if self.board_address is not None:
            if port and transport != "udp":
                raise ValueError("has a board_address, which is for a udp:// port only")
            if not split_address(self.board_address)[0]:
                raise ValueError('needs a board_address such as "192.168.4.1:9000"')
        if self.start is not None and self.start == self.stop:
            raise ValueError("has the same line for start and stop, so a STOP could start it")
        return self
