"""The first few schedules of the fault campaign, and that the campaign can fail."""

import pytest

from benchmarks.fault_campaign import try_schedule, try_test
from hil_bench.board import host
from sim_reference.analysis import verdict
from sim_reference.scenario.files import load_scenario


def short(name, **fault):
    changes = {"duration_s": 12, "requirement.hold_s": 3, "control.link_timeout_s": 2}
    return load_scenario(name, changes | {"faults": [fault]})


@pytest.mark.parametrize("seed", [*range(10), 374])  # in the last, noise begins the hold early
def test_a_random_fault_schedule_breaks_no_promise_and_gives_no_false_pass(seed):
    assert try_schedule(seed).broken == []


def test_a_test_that_begins_inside_a_gap_breaks_no_promise():
    assert try_test(short("detumble", kind="radio_blackout", at_s=0.3, for_s=1)).broken == []


def test_the_campaign_catches_firmware_that_ignores_a_lost_link(monkeypatch):
    install = host.install_firmware

    def install_careless(root, *more):
        install(root, *more)
        loop = root / "flight_sw" / "loop.py"
        loop.write_text(loop.read_text().replace("now - self.uplink.confirmed_at", "0"))

    monkeypatch.setattr("hil_bench.benches.virtual.install_firmware", install_careless)
    result = try_test(short("detumble", kind="radio_blackout", at_s=3, for_s=6))
    assert any(" into a " in promise for promise in result.broken)


def test_the_campaign_catches_a_verdict_that_trusts_a_lost_attitude(monkeypatch):
    scenario = short("pwpf-slew", kind="gyro_saturated", axis="z", at_s=1, for_s=0.04)
    assert try_test(scenario) == ("unverified", [], True)
    monkeypatch.setattr(verdict.Evidence, "_integration_errors", lambda *_: 0.0)
    assert try_test(scenario).broken[0].startswith("false PASS: the true error was")
