"""The whole virtual bench, in lockstep: time passes only when it is told to."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hil_bench.benches.lockstep import LockstepLab
from hil_bench.board.host import BoardHost, compile_firmware, describe_board, install_firmware
from hil_bench.board.interpreter import Interpreter
from hil_bench.devices.channel import Channel
from hil_bench.devices.harness import Harness
from hil_bench.devices.i2c import I2cBus
from hil_bench.devices.mounting import MountedSensors
from hil_bench.devices.openimu import OpenImu
from hil_bench.devices.sensor_node import PolledSensors
from hil_bench.devices.serial_pair import SerialPair
from hil_bench.devices.st_sensors import Lis3mdl, Lsm6dsox
from hil_bench.devices.wiring import VirtualPort
from hil_bench.devices.xbee.pair import XBeePair
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.scenario import Scenario


class VirtualBench(LockstepLab):
    """Also the station's clock. `speed` is in times real time; None is as fast as can be.

    `config` is the board's config.json, and `cage_layout` the `[cage]` table of a bench file.
    `root` is a board's file system to boot from, in place of the firmware's sources.
    """

    def __init__(
        self,
        scenario: Scenario,
        config: Mapping[str, Any],
        board_address: int,
        cage_layout: Mapping[str, Any],
        interpreter: Interpreter,
        seed: int,
        speed: float | None = None,
        root: Path | None = None,
    ) -> None:
        self._usual_loss = scenario.virtual.radio_loss
        truth, air, cage, table, sensors, board = np.random.default_rng(seed).spawn(6)
        super().__init__(scenario, cage_layout, truth, cage, table, sensors)
        self.speed = speed
        self.radios = _link(config, board_address, air)
        self.harness = Harness(config["profile"], self.table)
        self._scratch = tempfile.TemporaryDirectory(prefix="tumble-board-")
        if root is None:
            install_firmware(root := Path(self._scratch.name), config)
            if law := scenario.law:
                (root / f"{law.module}.py").write_text(law.program, encoding="utf-8")
            if interpreter.runs_bytecode:
                compile_firmware(root)
        if any(root.rglob("startup.py")):  # no board could compile the firmware's sources
            config = {**config, "heap_kib": 0}
        mounted = MountedSensors(self.sensors, config["gyro_axes"], config["mag_axes"])
        # A board hears only the buses that its drivers open. A lab's own driver finds these too.
        self.bus = (OpenImu if "openimu300ri" in config["sensors"] else PolledSensors)(mounted)
        self.i2c = I2cBus([Lsm6dsox(mounted), Lis3mdl(mounted)], self.sensors)
        board_kind = describe_board(config, self.bus.bitrate)
        self.board = BoardHost(
            interpreter,
            root,
            board_kind,
            self.radios.board,
            self.bus,
            self.i2c,
            self.harness.on_output,
            board,
        )
        self.radio_port = VirtualPort(self.radios.name, self.radios.station, self.now)
        self._apply_faults()
        self.advance(0.0)

    def close(self) -> None:
        self.board.close()
        self._scratch.cleanup()

    def _run_until(self, moment: float) -> None:
        try:
            self.board.advance(moment)
        finally:
            self._now = moment

    def _trigger_fault(self, fault: Fault) -> None:
        if fault.kind == "board_reset":
            self.board.reset(self._now)
        elif fault.kind == "board_hang":
            self.board.hang()
        elif fault.kind == "i2c_stuck":
            self.i2c.jam()
        elif fault.kind == "sensor_reset":
            for chip in self.i2c.chips:
                chip.power_up(self._now)
            if isinstance(self.bus, OpenImu):
                self.bus.power_up(self._now)
        super()._trigger_fault(fault)

    def _apply_faults(self) -> None:
        sizes = {fault.kind: fault.size for fault in self._faults.active}
        loss = sizes.get("radio_loss", self._usual_loss)
        self.radios.loss = 1.0 if "radio_blackout" in sizes else loss
        self.radios.corruption = sizes.get("radio_corruption", 0.0)
        self.radios.duplication = sizes.get("radio_duplicates", 0.0)
        self.radio_port.plug("radio_unplugged" not in sizes)
        self.board.bus_off = "can_bus_off" in sizes
        self.i2c.shorted = "i2c_shorted" in sizes
        super()._apply_faults()


def _link(config: Mapping[str, Any], board_address: int, rng: np.random.Generator) -> Channel:
    if config["link"] == "serial":
        return SerialPair(rng, config["baud"])
    return XBeePair(
        rng,
        baud=config["baud"],
        api_mode=config["api_mode"],
        station_address=int(config["station_address"], 16),
        board_address=board_address,
    )
