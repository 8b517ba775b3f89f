"""Basilisk's half of `benchmarks.basilisk`. It uses none of our code.

Arguments: a JSON file with the case, and one to write the rates and the time taken to.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from Basilisk.architecture import messaging, sysModel
from Basilisk.simulation import MtbEffector, spacecraft
from Basilisk.utilities import RigidBodyKinematics, SimulationBaseClass, macros


class MagneticLaw(sysModel.SysModel):
    """B-dot, or with a gain for it B-cross, at 1 Hz, as a dipole averaged over the cycle."""

    def __init__(self, body: Any, field_t: np.ndarray, bcross_nm_s: float | None) -> None:
        super().__init__()
        self._bcross_nm_s = bcross_nm_s
        self.field, self.dipoles = messaging.MagneticFieldMsg(), messaging.MTBCmdMsg()
        self._state = body.scStateOutMsg.addSubscriber()
        self._field_t = field_t  # each second, inertial axes
        self._previous = None

    def UpdateState(self, nanos: int) -> None:
        second = nanos // 10**9
        sample = RigidBodyKinematics.MRP2C(self._state().sigma_BN) @ self._field_t[second]
        duty = np.zeros(3)
        if self._bcross_nm_s and second >= 1:
            duty = self._bcross_nm_s * np.cross(self._state().omega_BN_B, sample) / 15
            duty /= sample @ sample
        elif not self._bcross_nm_s and second >= 2:
            duty = -1000 * (sample - self._previous) / np.linalg.norm(sample) / 15
        dipoles = 15 * np.where(np.abs(duty) < 0.05, 0, duty.clip(-0.7, 0.7))
        self._previous = sample
        field, command = messaging.MagneticFieldMsgPayload(), messaging.MTBCmdMsgPayload()
        field.magField_N = self._field_t[second : second + 2].mean(axis=0).tolist()
        command.mtbDipoleCmds = dipoles.tolist()
        self.field.write(field, nanos)
        self.dipoles.write(command, nanos)


def simulate(case: dict[str, Any]) -> dict[str, Any]:
    simulation = SimulationBaseClass.SimBaseClass()
    process = simulation.CreateNewProcess("all")
    process.addTask(simulation.CreateNewTask("dynamics", macros.sec2nano(0.1)), 2)
    process.addTask(simulation.CreateNewTask("control", macros.sec2nano(1.0)), 1)
    body = spacecraft.Spacecraft()
    body.hub.mHub = 100.0
    body.hub.IHubPntBc_B = case["inertia_kg_m2"]
    body.hub.omega_BN_BInit = np.radians(case["rate_deg_s"]).reshape(3, 1).tolist()
    simulation.AddModelToTask("dynamics", body)
    if "field_t" in case:
        law = MagneticLaw(body, np.array(case["field_t"]), case["bcross_nm_s"])
        torquers = MtbEffector.MtbEffector()
        layout = messaging.MTBArrayConfigMsgPayload()
        layout.numMTB, layout.maxMtbDipoles = 3, [15.0] * 3
        layout.GtMatrix_B = np.eye(3).ravel().tolist()
        layout_message = messaging.MTBArrayConfigMsg().write(layout)
        torquers.mtbParamsInMsg.subscribeTo(layout_message)
        torquers.mtbCmdInMsg.subscribeTo(law.dipoles)
        torquers.magInMsg.subscribeTo(law.field)
        body.addDynamicEffector(torquers)
        simulation.AddModelToTask("dynamics", torquers)
        simulation.AddModelToTask("control", law)
    recorder = body.scStateOutMsg.recorder()
    simulation.AddModelToTask("control", recorder)
    simulation.InitializeSimulation()
    simulation.ConfigureStopTime(macros.sec2nano(case["duration_s"]))
    start = time.perf_counter()
    simulation.ExecuteSimulation()
    wall_s = time.perf_counter() - start
    return {"wall_s": wall_s, "rates_deg_s": np.degrees(recorder.omega_BN_B).tolist()}


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(simulate(json.loads(Path(sys.argv[1]).read_text()))))
