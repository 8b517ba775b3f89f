"""Over real loopback sockets, in wall-clock time."""

import select
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest
import tomlkit

from ground_station.devices.cage.remote_ports import TcpPort
from hil_bench.devices.cage.virtual import VirtualCage


@pytest.fixture
def serve():
    """Puts a device behind a loopback port, and returns the port's number."""
    done, threads = threading.Event(), []

    def attend(listener, device):
        with listener:
            while not done.is_set():
                if select.select([listener], [], [], 0.02)[0]:
                    with listener.accept()[0] as line, suppress(ConnectionError):
                        converse(line, device)

    def converse(line, device):
        while not done.is_set():
            if select.select([line], [], [], 0.005)[0]:
                if not (data := line.recv(4096)):
                    return
                device.receive(data, time.monotonic())
            if answer := device.transmit(time.monotonic()):
                line.sendall(answer)

    def start(device):
        listener = socket.create_server(("127.0.0.1", 0))
        threads.append(threading.Thread(target=attend, args=(listener, device)))
        threads[-1].start()
        return listener.getsockname()[1]

    yield start
    done.set()
    for thread in threads:
        thread.join()


def test_stock_pyvisa_drives_an_emulated_supply(serve, settings_for):
    pyvisa = pytest.importorskip("pyvisa")
    truth = VirtualCage(settings_for("rigol-dp832").model_dump(), np.random.default_rng(0))
    name = f"TCPIP::127.0.0.1::{serve(truth.supplies[0])}::SOCKET"
    with pyvisa.ResourceManager("@py").open_resource(name, read_termination="\n") as supply:
        assert supply.query("*IDN?").split(",")[1] == "DP832"
        supply.write(":SOURce2:VOLTage 5;CURRent 0.75")
        supply.write(":OUTPut:STATe CH2,ON")
        assert supply.query("*OPC?") == "1"
        time.sleep(0.2)
        assert supply.query_ascii_values(":MEAS:ALL? CH2") == [1.5, 0.75, 1.125]
        assert supply.query("SYST:ERR?") == '0,"No error"'
    assert truth.currents(time.monotonic()) == pytest.approx((0, 0.75, 0))


@pytest.fixture
def lab(serve, settings_for, tmp_path):
    """Three supplies on loopback ports, and the bench file that reaches them."""

    def build(*forms):
        settings = settings_for(reference=None, slew_ut_s=200)
        truth = VirtualCage(settings.model_dump(), np.random.default_rng(0))
        table = settings.model_dump(mode="json", exclude_none=True)
        for name, form, supply in zip("abc", forms, truth.supplies, strict=True):
            table["supplies"][name]["port"] = form.format(serve(supply))
        (path := tmp_path / "bench.toml").write_text(tomlkit.dumps({"cage": table}))
        return truth, path

    return build


TCP, VISA = "tcp://127.0.0.1:{}", "TCPIP::127.0.0.1::{}::SOCKET"


def switched_on(truth):
    return [circuit.on for circuit in truth.circuits]


@contextmanager
def holding(bench):
    line = [sys.executable, "-m", "ground_station", "cage", "set", "0", "20", "0", "--bench", bench]
    with subprocess.Popen(line, stderr=subprocess.PIPE) as process:
        try:
            assert any(b"Ctrl-C" in text for text in process.stderr)
            yield process
        finally:
            process.kill()


def test_the_cage_is_driven_over_raw_tcp_and_visa_at_once(lab, tumble):
    pytest.importorskip("pyvisa")
    truth, bench = lab(TCP, VISA, VISA)
    result = tumble("cage", "set", 97, -13, -42, "--duration", 0.1, "--bench", bench, "--json")
    assert result.json["current_a"] == pytest.approx((1, -0.2, 0), abs=0.001)
    assert not any(switched_on(truth))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_takes_the_cage_to_zero(lab, name):
    truth, bench = lab(TCP, TCP, TCP)
    with holding(bench) as process:
        assert all(switched_on(truth))
        process.send_signal(getattr(signal, name))
        assert process.wait(30) == 130
    assert not any(switched_on(truth))


def test_coils_left_on_by_a_killed_station_are_found_and_switched_off(lab, tumble):
    truth, bench = lab(TCP, TCP, TCP)
    with holding(bench):
        assert "in use by another station" in tumble("cage", "off", "--bench", bench).err
    assert all(switched_on(truth))
    result = tumble("cage", "off", "--bench", bench, "--json")
    assert result.json == {"bench": "lab", "found_on": ["x", "y", "z"]}
    assert not any(switched_on(truth))


def test_a_supply_that_refuses_the_connection_is_named_and_not_taken_for_off(lab, tumble):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        _, bench = lab(TCP, TCP.format(unheard.getsockname()[1]), TCP)
        result = tumble("cage", "off", "--bench", bench)
    assert result.status == 3 and "supply b is not found" in result.err


def test_a_last_command_is_sent_before_the_port_closes():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = TcpPort("supply", *listener.getsockname())
        port.open()
        port.write(b"OUTP OFF\n")
        port.close()
        with listener.accept()[0] as line:
            assert line.recv(64) == b"OUTP OFF\n"
