"""However a test is disturbed or ended, nothing is lost and nothing is left on."""

import json
import os
import select
import shutil
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest

from flight_sw.dictionary import messages
from ground_station.api import load_run
from ground_station.cli.following import wait_for_enter
from ground_station.devices.errors import BenchFault, Stopped
from ground_station.procedures.conductor.plan import plan_test
from ground_station.procedures.conductor.procedure import Conductor
from ground_station.station.station import Observer
from sim_reference.scenario.faults import Fault

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


class Once(Observer):
    def __init__(self, when, action):
        self._when, self._action = when, action

    def on_step(self, now):
        if self._action and self._when():
            action, self._action = self._action, None
            action()


@pytest.fixture
def conduct(rig, tmp_path):
    """Runs a short test with faults. Returns the rig, what it raised, and the run."""

    def run(*faults, duration_s=30, at_10_s=None, reset_at_bench_s=None):
        bench = rig(changes={"duration_s": duration_s, "faults": list(faults)})
        plan = plan_test(bench.scenario, bench.station.bench.settings)
        conductor = Conductor(bench.station, plan, tmp_path, operator=None)
        station, reset = bench.station, partial(bench.virtual.inject, Fault(kind="board_reset"))
        if at_10_s:
            action = partial(at_10_s, bench)
            station.observers.append(Once(lambda: conductor.timeline.latest_s >= 10, action))
        if reset_at_bench_s:
            station.observers.append(Once(lambda: station.now >= reset_at_bench_s, reset))
        try:
            conductor.conduct()
        except Exception as error:
            return bench, error, load_run(tmp_path)
        return bench, None, load_run(tmp_path)

    return run


def assert_safe(bench):
    assert all(end < np.inf for kind in ("torquer", "lamp") for *_, end in bench.pulses(kind))
    assert not any(circuit.on for circuit in bench.virtual.cage.circuits)


def kinds(run):
    return [event["kind"] for event in run.events]


@pytest.mark.parametrize("kind", ["radio_blackout", "radio_unplugged"])
def test_a_ten_second_outage_leaves_no_gap(conduct, kind):
    bench, error, run = conduct({"kind": kind, "at_s": 5, "for_s": 10})
    assert error is None
    assert run.telemetry.time_s == pytest.approx(np.arange(301) / 10)
    assert {"alarm", "link"} <= set(kinds(run))
    times = np.loadtxt(run.folder / "telemetry.csv", delimiter=",", skiprows=1, usecols=0)
    assert np.all(np.diff(times) > 0)
    assert_safe(bench)


def test_after_a_minutes_blackout_the_test_goes_on_with_the_gap_marked(conduct):
    bench, error, run = conduct({"kind": "radio_blackout", "at_s": 5, "for_s": 60}, duration_s=80)
    assert error is None
    (gap,) = run.telemetry.gaps()
    assert 44 < run.telemetry.time_s[gap] - run.telemetry.time_s[gap - 1] < 47
    assert run.manifest["link"]["lost_frames"] == 801 - len(run.telemetry)
    assert any("gap of 60" in event["message"] for event in run.events)
    assert np.any(run.telemetry["duty_x"][-50:])
    assert_safe(bench)


@pytest.mark.parametrize("kind", ["board_reset", "board_hang"])
def test_after_a_reset_the_board_gets_its_parameters_back_and_time_runs_on(conduct, kind):
    bench, error, run = conduct({"kind": kind, "at_s": 10.3})
    assert error is None
    assert kinds(run).count("reset") == 1
    assert len(np.unique(run.telemetry["boot"])) == 2
    assert run.telemetry.time_s[-1] == 30 and np.diff(run.telemetry.time_s).max() < 2
    assert np.any(run.telemetry["duty_x"][-50:])
    assert bench.station.link.latest.boot == run.telemetry["boot"][-1]
    assert_safe(bench)


def test_a_reset_during_the_preparation_starts_it_again(conduct):
    _, error, run = conduct(duration_s=3, reset_at_bench_s=8)
    assert error is None
    assert [e["message"] for e in run.events].count("checking the link") == 2
    assert run.manifest["parameters"]["attitude.roll_deg"] == 45


def test_an_unplugged_supply_is_alarmed_and_brought_back(conduct):
    bench, error, run = conduct({"kind": "supply_unplugged", "at_s": 5, "for_s": 8})
    assert error is None and "alarm" in kinds(run)
    before, after = (np.searchsorted(run.cage["time_s"], moment) for moment in (4, 28))
    assert run.cage["current_z_a"][after] == pytest.approx(
        run.cage["current_z_a"][before], rel=0.01
    )
    assert_safe(bench)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"kind": "coil_open", "axis": "z", "at_s": 5}, "coil z"),
        ({"kind": "supply_error", "at_s": 5, "for_s": 5}, "supply"),
        ({"kind": "disk_full", "at_s": 5}, "No space left"),
        ({"kind": "can_silent"}, "the gyro does not answer"),
        ({"kind": "radio_blackout"}, "no telemetry"),
        ({"kind": "radio_unplugged"}, "cannot be opened"),
    ],
)
def test_a_bench_fault_aborts_with_its_cause_and_leaves_all_off(conduct, fault, cause):
    bench, error, run = conduct(fault)
    assert isinstance(error, BenchFault) and cause in str(error)
    assert run.verdict.word == "aborted" and cause in run.verdict.reason
    assert len(run.telemetry) >= 45 or "at_s" not in fault
    assert_safe(bench)


def test_a_supply_that_cannot_be_reached_at_the_end_is_never_passed_over_in_silence(conduct):
    _, error, run = conduct({"kind": "supply_unplugged", "at_s": 4}, duration_s=6)
    assert "MAY STILL BE ON" in str(error) and "MAY STILL BE ON" in run.verdict.reason


def test_a_mistake_of_our_own_also_leaves_all_off_and_the_run_kept(conduct):
    bench, error, run = conduct(at_10_s=lambda _: 1 / 0)
    assert isinstance(error, ZeroDivisionError)
    assert (run.verdict.word, run.telemetry.time_s[-1]) == ("aborted", 10)
    assert_safe(bench)


def test_a_stop_cuts_the_torquers_at_once_and_ramps_the_cage_down(conduct):
    stopped = []
    bench, error, run = conduct(at_10_s=lambda b: (stopped.append(b.station.now), b.station.stop()))
    assert isinstance(error, Stopped)
    assert max(end for *_, end in bench.pulses("torquer")) < stopped[0] + 0.25
    set_ut = run.cage["set_z_a"] * 50  # it is set five times a second, and recorded twice
    assert 0 < np.abs(np.diff(set_ut)).max() <= 3 * 10 + 1e-6 < np.ptp(set_ut)
    assert_safe(bench)


def test_a_board_that_the_operator_disarms_is_not_armed_again(conduct):
    bench, error, _ = conduct(at_10_s=lambda b: b.station.link.send(messages.ARM, b"\0"))
    assert isinstance(error, Stopped)
    assert len(bench.pulses("lamp")) == 1


def test_a_jump_of_the_calendar_changes_nothing(conduct, monkeypatch):
    def jump(_):
        now = time.time()
        monkeypatch.setattr(time, "time", lambda: now - 3600)

    _, error, run = conduct(at_10_s=jump)
    assert error is None
    assert run.telemetry.time_s == pytest.approx(np.arange(301) / 10)


def test_the_radios_key_never_reaches_a_run_folder(tumble, tmp_path):
    key = "00112233445566778899AABBCCDDEEFF"
    (tmp_path / "bench.toml").write_text(f'[radio]\nkey = "{key}"')
    tumble("run", "coast-down", "--set", "duration_s=2", "--bench", "bench.toml", "--out", "r")
    files = [path.read_bytes().upper() for path in (tmp_path / "r").iterdir()]
    assert len(files) == 6 and not any(key.encode() in content for content in files)


def test_names_and_notes_stay_text(conduct, tumble):
    note = '<script>alert(1)</script>\n=HYPERLINK("x")'
    _, _, run = conduct(
        duration_s=11, at_10_s=lambda b: b.station.event("note", "operator_note", note)
    )
    manifest = dict(run.manifest, name="<b>mine</b>")
    (run.folder / "run.json").write_text(json.dumps(manifest))
    assert tumble("compare", run.folder).status == 0
    report = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in report and "<script>" not in report and "<b>mine" not in report
    assert [event["message"] for event in run.events if event["kind"] == "note"] == [note]


def started(folder, speed):
    """`tumble run` in a process of its own, once its test is under way."""
    command = [sys.executable, "-m", "ground_station", "run", "detumble", "--json"]
    process = subprocess.Popen(
        [*command, "--out", folder, "--speed", speed],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    telemetry, deadline = folder / "telemetry.csv", time.monotonic() + 200
    while not (telemetry.exists() and telemetry.stat().st_size > 8000):
        assert process.poll() is None and time.monotonic() < deadline, process.stderr.read()
        time.sleep(0.02)
    return process


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_makes_the_bench_safe_keeps_the_run_and_exits_130(tmp_path, name):
    process = started(tmp_path, "20")
    while process.poll() is None:  # a terminal signals the whole group, and an operator insists
        os.killpg(process.pid, getattr(signal, name))
        time.sleep(0.05)
    out, err = process.communicate(timeout=120)
    assert process.returncode == 130 and "Traceback" not in err
    assert json.loads(out)["verdict"] == "aborted"
    run = load_run(tmp_path)
    assert "stop: answered" in [event["message"] for event in run.events if event["time_s"]]
    assert abs(run.cage["set_z_a"][-1]) < abs(run.cage["set_z_a"][0])
    assert (tmp_path / "report.html").exists()


def test_a_reader_that_leaves_the_pipe_changes_neither_the_test_nor_its_status(tmp_path):
    command = [sys.executable, "-m", "ground_station", "run", "coast-down", "--set=duration_s=20"]
    with subprocess.Popen(
        [*command, "--out", tmp_path], stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert load_run(tmp_path).telemetry.time_s[-1] == 20


@pytest.mark.skipif(os.name != "posix", reason="Windows protects open files")
@pytest.mark.parametrize(
    ("disturb", "kept_in"),
    [
        (shutil.rmtree, "run"),
        (lambda folder: folder.rename(folder.with_name("moved")), "moved"),
        (lambda folder: (folder / "telemetry.csv").unlink(), "*-run-restored"),
    ],
)
def test_a_run_folder_that_vanishes_ends_the_test_at_once_and_is_kept(
    rig, tmp_path, disturb, kept_in
):
    (folder := tmp_path / "run").mkdir()
    bench = rig()
    plan = plan_test(bench.scenario, bench.station.bench.settings)
    conductor = Conductor(bench.station, plan, folder, operator=None)
    at_3_s = Once(lambda: conductor.timeline.latest_s >= 3, partial(disturb, folder))
    bench.station.observers.append(at_3_s)
    with pytest.raises(BenchFault, match="moved, deleted"):
        conductor.conduct()
    run = load_run(*tmp_path.glob(kept_in))
    assert run.folder == conductor.folder and "moved, deleted" in run.verdict.reason
    assert run.telemetry.time_s[0] == 0 and 3 <= run.telemetry.time_s[-1] < 4.2
    assert_safe(bench)


@posix
def test_after_sigkill_the_run_opens_and_compares_and_a_second_station_is_kept_out(
    tumble, tmp_path
):
    process = started(folder := tmp_path / "r", "20")
    second = tumble("run", "detumble", "--out", folder)
    process.kill()
    process.communicate()
    assert second.status == 2 and "never overwritten" in second.err
    run = load_run(folder)
    assert run.verdict.word == "aborted" and len(run.telemetry) > 40
    assert tumble("compare", folder).status == 0


def test_at_every_moment_the_disk_lacks_less_than_a_second(conduct, tmp_path):
    behind = []

    class Check(Observer):
        def on_step(self, now):
            times = np.loadtxt(tmp_path / "telemetry.csv", delimiter=",", skiprows=1, usecols=0)
            behind.append(self.bench.frames[-1].values["mode_age_ms"] / 1000 - times.max())

    def watch(bench):
        bench.station.observers.append(check := Check())
        check.bench = bench

    conduct(duration_s=14, at_10_s=watch)
    assert len(behind) > 70 and max(behind) <= 0.5


@pytest.fixture
def on_first_pulse(rig, tmp_path):
    """Runs a test in which a fault strikes whenever an actuator comes on."""

    def run(name, fault):
        bench = rig(name, {"duration_s": 20 if name == "pwpf-slew" else 200})
        strike = partial(bench.virtual.inject, fault)
        bench.virtual.harness.probes.append(
            lambda kind, _, on, __: kind != "lamp" and on and strike()
        )
        plan = plan_test(bench.scenario, bench.station.bench.settings)
        with pytest.raises(BenchFault) as raised:
            Conductor(bench.station, plan, tmp_path, operator=None).conduct()
        return len(bench.pulses("lamp")), str(raised.value)

    return run


@pytest.mark.parametrize(
    "fault", [Fault(kind="board_reset"), Fault(kind="radio_blackout", for_s=60)]
)
def test_valves_are_armed_once_even_if_the_first_frame_never_arrives(on_first_pulse, fault):
    assert on_first_pulse("pwpf-slew", fault)[0] == 1


def test_a_board_that_browns_out_at_each_pulse_is_given_up(on_first_pulse):
    armings, cause = on_first_pulse("detumble", Fault(kind="board_reset"))
    assert armings == 7 and "keeps resetting" in cause


def test_valves_are_not_armed_long_after_the_operator_stood_clear(rig, tmp_path):
    bench = rig("pwpf-slew", {"faults": [{"kind": "radio_blackout", "at_s": 0, "for_s": 30}]})
    plan = plan_test(bench.scenario, bench.station.bench.settings)
    with pytest.raises(BenchFault, match="too long for 'arm valves'"):
        Conductor(bench.station, plan, tmp_path, operator=None).conduct()
    assert bench.edges == []


def test_a_long_sleep_of_the_computer_aborts_the_test(conduct):
    bench, error, _ = conduct({"kind": "station_stall", "at_s": 5, "value": 300}, duration_s=400)
    assert "asleep for 300 s" in str(error) and len(bench.pulses("lamp")) == 1
    assert_safe(bench)


def test_an_observer_that_keeps_failing_cannot_keep_the_bench_on(conduct):
    class ClosedTerminal(Observer):
        def fail(self, *_):
            raise OSError(5, "Input/output error")

        on_event = on_step = on_frame = fail

    bench, error, run = conduct(at_10_s=lambda b: b.station.observers.append(ClosedTerminal()))
    assert isinstance(error, OSError) and "Input/output" in run.verdict.reason
    assert_safe(bench)


@posix
def test_an_enter_pressed_before_the_request_does_not_answer_it(monkeypatch):
    keyboard, terminal = os.openpty()
    with os.fdopen(terminal) as stdin, os.fdopen(keyboard, "wb", buffering=0) as keys:
        monkeypatch.setattr(sys, "stdin", stdin)
        keys.write(b"\n")
        select.select([stdin], [], [], 10)
        waiting = []

        def asked(_):
            waiting.extend(select.select([stdin], [], [], 0)[0])
            keys.write(b"\n")

        monkeypatch.setattr("ground_station.cli.terminal.note", asked)
        wait_for_enter("Stand clear.")
    assert waiting == []
