"""The chart of a chosen design's response, which several studies show."""

import numpy as np
from matplotlib.figure import Figure

from ground_station.report.charts import COLOURS, chart, legend_above
from sim_reference.analysis import pointing
from sim_reference.simulator.telemetry import ANGLES
from sim_reference.studies.evaluation import Choice


def response_chart(choice: Choice) -> Figure:
    scenario, telemetry = choice.scenario, choice.telemetry
    time = telemetry.time_s
    figure, (angles, errors, fuel) = chart(1, 3, 2.8)
    asked = pointing.setpoints_deg(scenario, time)
    for axis in scenario.pointed_axes:
        name = ANGLES[axis].removesuffix("_deg")
        angles.plot(time, telemetry[ANGLES[axis]], color=COLOURS[axis], label=name)
        angles.plot(time, asked[:, axis], color=COLOURS[axis], linestyle=":")
    angles.set(xlabel="Time, s", ylabel="Angle, °")
    legend_above(angles)
    sizes = pointing.error_size_deg(pointing.errors_deg(scenario, telemetry))
    errors.semilogy(time, np.maximum(sizes, 1e-3))
    if scenario.requirement and scenario.requirement.error_below_deg:
        bound = scenario.requirement.error_below_deg
        errors.axhline(bound, color=COLOURS[3], linestyle="--", label="requirement")
        legend_above(errors)
    errors.set(xlabel="Time, s", ylabel="Error, °")
    fuel.plot(time, pointing.fuel_n_s(scenario, telemetry))
    fuel.set(xlabel="Time, s", ylabel="Fuel, N·s")
    return figure
