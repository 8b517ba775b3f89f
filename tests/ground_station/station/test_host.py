"""What the computer does to a test: signals, a closed console, blocked output and sleep."""

import io
import os
import signal
import sys
import threading
from contextlib import contextmanager

import pytest

from ground_station.cli import terminal
from ground_station.devices import power
from ground_station.devices.errors import Stopped
from ground_station.procedures.cage import follow
from ground_station.station import signals

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and a shell")


@posix
@pytest.mark.parametrize(("name", "cause"), [("SIGQUIT", "Ctrl-\\"), ("SIGTSTP", "Ctrl-Z")])
def test_a_key_that_would_kill_or_suspend_the_station_stops_it(rig, name, cause):
    station = rig().station
    signal.raise_signal(getattr(signal, name))
    with pytest.raises(Stopped) as stopped:
        station.step()
    assert cause in str(stopped.value)


@pytest.mark.parametrize("stuck", [False, True])
def test_repeated_ctrl_c_interrupts_only_a_program_that_is_stuck(stuck):
    stops, interrupts = [], 0
    with signals.signals_call(stops.append, lambda: stuck):
        for _ in range(7):
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                interrupts += 1
    assert (len(stops), interrupts) == ((6, 1) if stuck else (7, 0))


def test_closing_the_console_ramps_a_slow_cage_down_in_the_time_allowed(rig, monkeypatch):
    handlers = []

    @contextmanager
    def console(handle):
        handlers.append(handle)
        yield

    monkeypatch.setattr(signals, "_console_handler", console)
    monkeypatch.setattr(signals, "_CONSOLE_GRACE_S", 0)
    bench = rig(cage={"slew_ut_s": 10})
    station = bench.station
    follow.connect(station)
    station.cage.ask((150e-6, 0, 0))  # 13 s from zero
    follow.settle(station)
    closed_at = station.now
    assert not handlers[0](0) and handlers[0](2)  # CTRL_C_EVENT, CTRL_CLOSE_EVENT
    with pytest.raises(Stopped, match="console was closed"):
        station.step()
    assert station.make_safe() == [] and station.now - closed_at < 3.1
    assert not any(circuit.on for circuit in bench.virtual.cage.circuits)


def test_printing_to_a_blocked_console_returns_and_is_delivered_later_in_order(monkeypatch):
    selected = threading.Lock()

    class Console(io.StringIO):
        def write(self, text):
            with selected:
                return super().write(text)

    monkeypatch.setattr(sys, "stderr", console := Console())
    monkeypatch.setattr(sys, "stdout", console)
    with selected:
        with terminal.progress_bar("test") as show:
            show(0.5, "half")
            terminal.warn("alarm")
        terminal.print_json({})
        assert console.getvalue() == ""
    terminal.flush()
    assert [line.split()[-1] for line in console.getvalue().splitlines()] == ["half", "alarm", "{}"]


def test_a_result_that_a_full_disk_refuses_is_an_error(monkeypatch):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(sys, "stdout", Full())
    terminal.print_json({})
    with pytest.raises(OSError, match="No space left"):
        terminal.flush()


@posix
@pytest.mark.parametrize(
    ("system", "program"), [("linux", "systemd-inhibit"), ("darwin", "caffeinate")]
)
def test_sleep_is_held_off_until_the_bench_is_closed(tmp_path, monkeypatch, system, program):
    log, helper = tmp_path / "log", tmp_path / program
    helper.write_text(f'#!/bin/sh\n/bin/cat\necho "$@" > "{log}"\n')
    helper.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(power, "_SYSTEMD_IS_RUNNING", tmp_path)
    monkeypatch.setattr(sys, "platform", system)
    with power.kept_awake() as granted:
        assert granted() and not log.exists()
    assert log.read_text().split()[-1] == "cat" and not granted()
    helper.unlink()
    with power.kept_awake() as granted:
        assert not granted()
