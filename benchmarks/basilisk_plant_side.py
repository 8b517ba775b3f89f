"""Basilisk's half of `benchmarks.basilisk_plant`. It uses none of our code.

It reads a case as JSON on its standard input, and prints the body's rates at each sample.
"""

import json
import sys
from typing import Any

import numpy as np
from Basilisk.architecture import messaging, sysModel
from Basilisk.simulation import GravityGradientEffector, gravityEffector, spacecraft
from Basilisk.simulation.reactionWheelStateEffector import ReactionWheelStateEffector
from Basilisk.utilities import SimulationBaseClass, macros, simIncludeRW


class SpeedLoops(sysModel.SysModel):
    """Each motor's torque closes the gap to its commanded speed; Basilisk limits that torque."""

    def __init__(self, wheels: Any, case: dict[str, Any]) -> None:
        super().__init__()
        self.torques = messaging.ArrayMotorTorqueMsg()
        self._speeds, self._case = wheels.rwSpeedOutMsg.addSubscriber(), case

    def UpdateState(self, nanos: int) -> None:
        wheel, commands = self._case["wheel"], self._case["commands"]
        second = int(np.floor(nanos / 1e9 - wheel["delay_s"] + 1e-9))
        shares = np.array(commands[second]) if second >= 0 else np.zeros(4)
        gaps = shares * wheel["max_speed_rpm"] * np.pi / 30 - self._speeds().wheelSpeeds[:4]
        payload = messaging.ArrayMotorTorqueMsgPayload()
        payload.motorTorque = (wheel["inertia_kg_m2"] * gaps / wheel["time_constant_s"]).tolist()
        self.torques.write(payload, nanos)


def simulate(case: dict[str, Any]) -> list[list[float]]:
    simulation = SimulationBaseClass.SimBaseClass()
    task = simulation.CreateNewTask("all", macros.sec2nano(case["step_s"]))
    simulation.CreateNewProcess("all").addTask(task)
    body = spacecraft.Spacecraft()
    body.hub.mHub, body.hub.IHubPntBc_B = 100.0, case["inertia_kg_m2"]
    body.hub.omega_BN_BInit = np.radians(case["rate_deg_s"]).reshape(3, 1).tolist()
    simulation.AddModelToTask("all", body, 3)
    if "wheel" in case:
        factory, wheels, own = simIncludeRW.rwFactory(), ReactionWheelStateEffector(), case["wheel"]
        for axis in case["axes"]:
            factory.create("custom", axis, Js=own["inertia_kg_m2"], u_max=own["max_torque_nm"])
        factory.addToSpacecraft("wheels", wheels, body)
        loops = SpeedLoops(wheels, case)
        wheels.rwMotorCmdInMsg.subscribeTo(loops.torques)
        simulation.AddModelToTask("all", wheels, 2)
        simulation.AddModelToTask("all", loops, 1)
    else:
        earth = gravityEffector.GravBodyData()
        earth.planetName, earth.mu, earth.isCentralBody = "earth", 3.986004418e14, True
        body.gravField.gravBodies = spacecraft.GravBodyVector([earth])
        radius, tilt = case["radius_m"], np.radians(case["inclination_deg"])
        body.hub.r_CN_NInit = [radius, 0, 0]
        body.hub.v_CN_NInit = np.sqrt(earth.mu / radius) * np.array([0, np.cos(tilt), np.sin(tilt)])
        gradient = GravityGradientEffector.GravityGradientEffector()
        gradient.addPlanetName("earth")
        body.addDynamicEffector(gradient)
        simulation.AddModelToTask("all", gradient)
    recorder = body.scStateOutMsg.recorder(macros.sec2nano(1.0))
    simulation.AddModelToTask("all", recorder)
    simulation.InitializeSimulation()
    simulation.ConfigureStopTime(macros.sec2nano(case["duration_s"]))
    simulation.ExecuteSimulation()
    return np.degrees(recorder.omega_BN_B).tolist()


if __name__ == "__main__":
    print(json.dumps(simulate(json.load(sys.stdin))))
