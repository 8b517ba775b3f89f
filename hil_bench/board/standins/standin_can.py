"""A board's way onto the CAN bus: `machine.CAN`, or `machine.SPI` with an MCP2515 on it.

`machine.CAN` follows extmod/machine_can.c and the machine_can.c of the stm32 and mimxrt ports. A
broken bus is the worst kind: held dominant, as by a short or a transceiver with no power.
"""

import struct

import pipe
import port
import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mcp2515_chip import Chip

_INIT_TIMEOUT_US = 10_000  # of ST's HAL_CAN_Init
_broken_at = -1  # the last time at which the host said that the bus is broken


def build(chip_pins: dict) -> dict:
    """The classes that this board's `machine` gains."""
    wiring = port.board["can"]
    if wiring["kind"] == "machine":
        pipe.listeners[wire.CAN_BUS_OFF] = _break
        return {"CAN": CAN}
    import mcp2515_chip

    SPI.chip = chip = mcp2515_chip.Chip(
        wiring["crystal_hz"], port.board["bitrate"], _send_frame, lambda: pipe.now_us
    )
    chip_pins[str(tuple(wiring["cs"]))] = chip.select
    pipe.listeners[wire.CAN] = lambda event: chip.arrive(*_frame(event))
    pipe.listeners[wire.CAN_BUS_OFF] = lambda _: chip.count_errors(256, 0)
    return {"SPI": SPI}


def _send_frame(identifier: int, flags: int, data: bytes) -> None:
    pipe.tell(wire.CAN, struct.pack(wire.CAN_HEAD, identifier, flags) + data)


def _frame(event: bytes) -> "tuple[int, int, bytes]":
    identifier, flags = struct.unpack_from(wire.CAN_HEAD, event)
    return identifier, flags, event[5:]


def _break(_: bytes) -> None:
    global _broken_at
    _broken_at = pipe.now_us
    CAN.bus_off = port.platform == "pyboard"  # an i.MX RT comes back by itself


def _broken() -> bool:
    pipe.catch_up()
    return _broken_at == pipe.now_us


class SPI:
    chip: "Chip"

    def __init__(self, id: object, baudrate: int, *, polarity: int, phase: int) -> None:
        if baudrate > 10_000_000 or polarity != phase:
            raise ValueError("an MCP2515 takes modes 0 and 3, at up to 10 MHz")

    def write_readinto(self, request: bytes, reply: bytearray) -> None:
        pipe.catch_up()
        reply[:] = self.chip.exchange(request)


class CAN:
    FLAG_RTR, FLAG_EXT_ID = 1, 2
    STATE_STOPPED, STATE_ACTIVE, STATE_BUS_OFF = 0, 1, 4
    bus_off = False

    def __init__(self, id: int, bitrate: int) -> None:
        self._stm32 = port.platform == "pyboard"
        if self._stm32 and _broken():  # it leaves its initialisation mode only on an idle bus
            pipe.sleep_us(_INIT_TIMEOUT_US)
            raise OSError("CAN init failed")
        CAN.bus_off = False
        self._same_rate = bitrate == port.board["bitrate"]
        self._running = True
        self._filters: list | tuple = ()
        self._fifos: list = [[], []] if self._stm32 else [[]]
        pipe.listeners[wire.CAN] = self._arrive

    def deinit(self) -> None:
        self._running = False

    def set_filters(self, filters: "list | None") -> None:
        self._filters = [(0, 0, 0), (0, 0, CAN.FLAG_EXT_ID)] if filters is None else filters

    def send(self, id: int, data: bytes, flags: int = 0) -> "int | None":
        """Off the bus it raises nothing, whatever MicroPython's documentation says."""
        self._check_running()
        if CAN.bus_off or not self._same_rate:
            return None
        _send_frame(id, flags, data)
        return 0

    def recv(self, into: "list | None" = None) -> "list | None":
        self._check_running()
        for fifo in self._fifos:
            pipe.catch_up()
            if fifo:
                message = into or [0, None, 0, 0]
                message[0], message[2], data = fifo.pop(0)
                message[1] = memoryview(data)
                return message
            if self._stm32:  # at each empty FIFO it sleeps until the next SysTick
                pipe.sleep_us(1000 - pipe.now_us % 1000)
        return None

    def get_counters(self, into: "list | None" = None) -> list:
        """Only the seventh, the count of waiting messages. An i.MX RT tells only 0 or 1."""
        self._check_running()
        pipe.catch_up()
        counters = into or [0] * 8
        first = len(self._fifos[0])
        counters[6] = first + len(self._fifos[1]) if self._stm32 else min(first, 1)
        return counters

    def state(self) -> int:
        if not self._running:
            return CAN.STATE_STOPPED
        return CAN.STATE_BUS_OFF if _broken() or CAN.bus_off else CAN.STATE_ACTIVE

    def restart(self) -> None:
        self._check_running()
        while self._stm32 and _broken():  # it waits for an idle bus, with no time-out
            pipe.sleep_us(1000)
        CAN.bus_off = False
        if not self._stm32:
            self._filters = ()  # some versions of the mimxrt port clear them

    def _check_running(self) -> None:
        if not self._running:
            raise OSError(22)

    def _arrive(self, event: bytes) -> None:
        if CAN.bus_off or not self._same_rate:
            return
        identifier, flags, _ = frame = _frame(event)
        for number, (wanted, mask, kind) in enumerate(self._filters):
            if not ((identifier ^ wanted) & mask or (flags ^ kind) & CAN.FLAG_EXT_ID):
                fifo = self._fifos[number % len(self._fifos)]  # an STM32's filters take turns
                if self._stm32:
                    fifo[2:] = [frame]  # three deep, and then the last is overwritten
                elif len(fifo) < 6:
                    fifo.append(frame)
                return
