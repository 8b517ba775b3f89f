"""The first few schedules of the fault campaign."""

import pytest

from benchmarks.fault_campaign import try_schedule
from hil_bench.board import host


@pytest.mark.parametrize("seed", range(1, 11))
def test_a_random_fault_schedule_breaks_no_promise(seed):
    assert try_schedule(seed).broken == []


def test_the_campaign_catches_firmware_that_ignores_a_lost_link(monkeypatch):
    install = host.install_firmware

    def install_careless(root, config):
        install(root, config)
        loop = root / "flight_sw" / "loop.py"
        loop.write_text(loop.read_text().replace("now - self.uplink.confirmed_at", "0"))

    monkeypatch.setattr("hil_bench.benches.virtual.install_firmware", install_careless)
    assert any(" into a " in promise for seed in range(16) for promise in try_schedule(seed)[1])
