import os
import sys
import threading
from contextlib import closing

import pytest
import serial

from ground_station.devices.ports import SerialPort, WirelessSerialPort


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_a_write_that_was_only_slow_loses_no_port_but_a_stuck_port_is_lost(monkeypatch):
    device, ours = os.openpty()
    with closing(SerialPort(os.ttyname(ours), 9600)) as port:
        port.open()
        with monkeypatch.context() as kept_waiting:
            kept_waiting.setattr(serial.serialutil.Timeout, "time_left", lambda self: -1)
            port.write(b"ping")
        assert os.read(device, 16) == b"ping"
        with pytest.raises(OSError, match="timeout"):
            for _ in range(100):
                port.write(bytes(65536))
    os.close(device)
    os.close(ours)


def test_a_bluetooth_port_that_blocks_on_reopening_holds_nobody_up(monkeypatch):
    in_range, connect = threading.Event(), SerialPort._connect
    with closing(WirelessSerialPort("loop://", 9600)) as port:
        port.open()
        monkeypatch.setattr(SerialPort, "_connect", lambda self: in_range.wait() and connect(self))
        for _ in range(2):
            with pytest.raises(OSError, match="does not answer"):
                port.open()
        in_range.set()
        port._attempt.result()
        port.open()
        port.write(b"ping")
        assert port.read() == b"ping"
