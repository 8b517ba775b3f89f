import csv
import math
import os
import shlex
import signal
import socket
import sys
from pathlib import Path

import pytest

from sim_reference.studies import pools
from sim_reference.studies.campaign.tally import Tally

# Each run settles within a few minutes, or fails to.
SLOW_SPIN = ("detumble", "--set", "body.rate_deg_s=[0,0,0.7]", "--set", "duration_s=200")
GAINS = (*SLOW_SPIN, "--vary", "usual", "--vary", "control.gain_a_m2_s=choice(50,5000)")


@pytest.fixture
def campaign(tumble):
    return lambda *arguments: tumble("campaign", *arguments)


@pytest.fixture
def at_run(monkeypatch):
    """Calls a function once, when so many runs have come in."""

    def arrange(count, happening):
        add, waiting = Tally.add, [happening]

        def adding(tally, rows):
            add(tally, rows)
            if tally.runs >= count and waiting:
                waiting.pop()()

        monkeypatch.setattr(Tally, "add", adding)

    return arrange


def runs_of(folder):
    with (Path(folder) / "runs.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_campaign_finds_the_gain_that_passes_and_repeats_its_worst_run(tumble):
    result = tumble("campaign", *GAINS, "--runs", 40, "--out", "a b", "--json").json
    runs = runs_of("a b")
    assert all((r["verdict"] == "pass") == (r["control.gain_a_m2_s"] == "5000") for r in runs)
    low, high = result["pass_interval"]
    assert low < result["pass_probability"] == sum(r["verdict"] == "pass" for r in runs) / 40 < high
    assert result["influences"][0]["key"] == "control.gain_a_m2_s"
    assert result["best"] == {"control.gain_a_m2_s": [5000, 5000]}
    worst = max(float(run["final_rate_deg_s"]) for run in runs)
    assert result["worst"]["command"] == 'tumble sim "a b/worst.toml"'
    again = tumble("sim", "a b/worst.toml", "--json").json
    assert sum(rate**2 for rate in again["final_rate_deg_s"]) ** 0.5 == pytest.approx(worst, 1e-5)


def test_a_pointing_scenario_is_measured_by_its_error_and_fuel(campaign):
    varied = ("--vary", "thrusters.delay_s=uniform(0,0.1)", "--vary", "table.mass_kg=5%")
    result = campaign("pwpf-slew", *varied, "--runs", 10, "--json").json
    assert list(result["percentiles"]) == ["error_deg", "fuel_n_s"]
    assert 0 < result["percentiles"]["fuel_n_s"]["5"] < result["percentiles"]["fuel_n_s"]["95"]


def test_the_best_of_a_choice_of_words_is_named(campaign):
    idle = ("pwpf-slew", "--set", "schmitt.on_nm=50", "--runs", 8)  # its trigger never fires
    said = campaign(*idle, "--vary", "thrusters.modulator=choice(schmitt,pwpf)").out
    assert "thrusters.modulator does best at pwpf" in said


def test_a_laws_parameter_is_varied_and_the_worst_run_keeps_the_law(campaign, tumble):
    law = ("--set", "control.mode=law", "--set", "control.law=bcross", "--set", "duration_s=900")
    small = ("detumble-orbit", "--set", "body.inertia_kg_m2=0.5", *law, "--runs", 20, "--out", "o")
    varied = "control.parameters.gain_nm_s"
    result = campaign(*small, "--vary", f"{varied}=choice(0.0001,0.02)", "--json").json
    rates = {run[varied]: float(run["final_rate_deg_s"]) for run in runs_of("o")}
    assert rates["0.02"] < rates["0.0001"] / 2
    assert result["best"] == {varied: [0.02, 0.02]}
    again = tumble("sim", "o/worst.toml", "--json").json
    assert math.hypot(*again["final_rate_deg_s"]) == pytest.approx(rates["0.0001"], rel=1e-3)
    assert Path("o/bcross.py").is_file()


def test_a_slew_by_wheels_is_measured_by_its_error_and_each_wheel_is_drawn(campaign):
    weak = "wheels.max_torque_nm=choice(1e-6,0.005)"
    result = campaign("wheel-slew", "--vary", "usual", "--vary", weak, "--runs", 24, "--json").json
    assert list(result["percentiles"]) == ["error_deg"]
    runs = runs_of(result["study_dir"])
    assert len({runs[0][f"wheels[{wheel}].inertia_kg_m2"] for wheel in range(3)}) == 3
    sound = [all(r[f"wheels[{n}].max_torque_nm"] == "0.005" for n in range(3)) for r in runs]
    assert [run["verdict"] == "pass" for run in runs] == sound
    assert any(sound)


def test_with_the_firmware_in_the_loop_the_worst_run_is_repeated_exactly(campaign, tumble):
    short = ("detumble", "--set", "duration_s=3", "--runs", 2, "--cores", 1)
    result = campaign(*short, "--firmware", "--json").json
    again = tumble(*shlex.split(result["worst"]["command"])[1:], "--json").json
    speed = sum(rate**2 for rate in again["final_rate_deg_s"]) ** 0.5
    assert speed == pytest.approx(result["worst"]["final_rate_deg_s"], abs=1e-9)


def test_an_interrupted_campaign_goes_on_to_the_same_result(campaign, at_run):
    campaign(*GAINS, "--runs", 60, "--out", "whole", "--cores", 1)
    at_run(20, lambda: signal.raise_signal(signal.SIGINT))
    stopped = campaign(*GAINS, "--runs", 60, "--out", "cut")
    assert stopped.status == 130
    assert "same command with --out cut" in stopped.err
    other = campaign(*GAINS, "--runs", 60, "--out", "cut", "--seed", 1)
    assert other.status == 2
    assert "differs in seed" in other.err
    assert campaign(*GAINS, "--runs", 60, "--out", "cut", "--json").json["resumed_tasks"] == 4
    assert runs_of("cut") == runs_of("whole")
    assert "never overwritten" in campaign(*GAINS, "--runs", 60, "--out", "cut").err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--runs", 0), "from 1 to"),
        (("--runs", 10**9), "1,000,000"),
        (("--bench", "bench.toml"), "needs --firmware"),
        (("--scheduler", ""), "tcp://HOST:8786"),
        (("--scheduler", "127.0.0.1:port"), "tcp://HOST:8786"),
    ],
)
def test_a_bad_request_is_refused_before_a_folder_is_made(campaign, arguments, cause):
    outcome = campaign("detumble", *arguments)
    assert (outcome.status, list(Path().iterdir())) == (2, [])
    assert cause in outcome.err


def test_a_scheduler_that_does_not_answer_is_a_fault(campaign, monkeypatch):
    monkeypatch.setattr(pools, "CONNECT_WITHIN_S", 0.3)
    with socket.socket() as idle:
        idle.bind(("127.0.0.1", 0))
        outcome = campaign("detumble", "--scheduler", f"tcp://127.0.0.1:{idle.getsockname()[1]}")
    assert outcome.status == 3
    assert "no Dask scheduler answers" in outcome.err


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},  # its HTTP port
    ) as local:
        yield local


@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGKILL")
def test_a_cluster_gives_the_same_runs_even_if_a_worker_is_killed(campaign, cluster, at_run):
    campaign(*GAINS, "--runs", 100, "--out", "here")
    victim = cluster.workers[0].pid
    at_run(20, lambda: os.kill(victim, signal.SIGKILL))
    there = campaign(
        *GAINS, "--runs", 100, "--out", "there", "--scheduler", cluster.scheduler_address
    )
    assert there.status == 0
    assert cluster.workers[0].pid != victim
    assert runs_of("there") == runs_of("here")


def test_a_study_on_a_cluster_chooses_the_same(campaign, tumble, cluster):
    sizes = ("samples=20", "fresh_samples=20", "population=6", "generations=2")
    small = ("study", "robust", "--json", *(f"--set=study.{size}" for size in sizes))
    here, there = tumble(*small), tumble(*small, "--scheduler", cluster.scheduler_address)
    assert here.json["comparison"] == there.json["comparison"]


def test_workers_with_other_code_are_refused(campaign, cluster, monkeypatch):
    monkeypatch.setattr(pools, "code_hash", lambda: "other")
    outcome = campaign(*GAINS, "--scheduler", cluster.scheduler_address)
    assert outcome.status == 2
    assert "another Tumblebench" in outcome.err
