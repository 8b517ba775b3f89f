"""The report of the cold-gas study."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ground_station.report.charts import COLOURS, INK, chart
from ground_station.report.page import Page
from ground_station.report.studies.cells import unbroken
from sim_reference.analysis import pointing
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import ANGLES
from sim_reference.studies.coldgas import (
    ANGLE_NAMES,
    PAPER_ENERGY_J,
    PAPER_IAE_RAD_S,
    TASKS,
    Design,
    Response,
    Result,
)
from sim_reference.studies.result_table import ResultTable


def conclusions(result: Result) -> list[str]:
    best = result.designs[result.best]
    among = " regulates best" if len(result.designs) > 1 else ""
    lines = [f"{result.best}{among}, with {_gains(best.tuned[TASKS[0]])}."]
    for name, design in result.designs.items():
        fuel = " and ".join(f"{_fuel(response):.3g}" for response in design.tuned.values())
        mass = f" Its mass is {design.mass_kg:g} kg." if design.mass_kg else ""
        lines.append(
            f"In regulation and in tracking, {name} has an ∫|e| dt of {_errors(design)} rad·s, "
            f"and uses {fuel} N·s of fuel.{mass}"
        )
    return lines + [_inertia_effect(result, name) for name in result.equalised]


def _inertia_effect(result: Result, name: str) -> str:
    light, equal = result.designs[name], result.equalised[name]
    heavy = result.designs[result.heaviest]
    own, same, rival = ([*map(_iae, each.tuned.values())] for each in (light, equal, heavy))
    won = [task for task, a, b, c in zip(TASKS, own, same, rival, strict=True) if a < c <= b]
    return (
        f"{name} has {1 - light.inertia_kg_m2 / heavy.inertia_kg_m2:.0%} less inertia than "
        f"{result.heaviest}. Tuned with the same inertia, it gives {_errors(equal)} rad·s"
        + (f", so it wins in {' and '.join(won)} by its inertia alone." if won else ".")
    )


def fill_page(page: Page, result: Result) -> None:
    settings = result.settings
    page.heading("Side by side")
    results = comparison_table(result)
    page.table(results.header, results.rows)
    page.figure(
        _bars(result),
        "With the tuned gains, summed over the axes; less is better. Energy is the mechanical work "
        "of the nozzles, with braking counted too.",
    )
    for task in TASKS:
        page.heading(task.capitalize())
        page.figure(_responses(result, task), f"{task.capitalize()} with the tuned gains.")
    page.heading("The search")
    page.figure(
        _searches(result),
        f"{settings.population} sets of gains a generation; roulette, two-point crossover and "
        f"{settings.mutation_percent:g} % mutation. The cost is the integral of absolute error in "
        "regulation, with a penalty where the requirement is met by less than a fifth.",
    )
    published = paper_table(result)
    if published.rows:
        page.heading("Beside the paper")
        page.paragraph(
            "Saadatdar Arani, Nosratollahi, Adami and Ahangarani Farahani, Journal of Aerospace "
            "Mechanics 20(2), 2024. Its ITAE has no factor t and no unit; we read it as "
            "∫|e| dt in rad·s, and its energy as joules. It gives no thrust, valve times, cycle, "
            "dead zone or start for tracking, so only rough sizes and the ranking compare. Its "
            "text finds four nozzles 10 % more accurate and 4 % more economical than three; the "
            "sums of its energy table differ by 39 %."
        )
        page.table(published.header, published.rows)


def comparison_table(result: Result) -> ResultTable:
    designs = result.designs | {
        f"{name}, equal inertia": design for name, design in result.equalised.items()
    }
    columns = [_column(design) for design in designs.values()]
    names = dict.fromkeys(name for column in columns for name in column)
    rows = [[*map(unbroken, (name, *(c.get(name, "–") for c in columns)))] for name in names]
    return ResultTable(("", *designs), rows)


def paper_table(result: Result) -> ResultTable:
    rows = []
    for name, design in result.designs.items():
        thrusters = design.choice.scenario.thrusters
        if thrusters.nozzles or thrusters.layout not in PAPER_IAE_RAD_S:
            continue
        both = design.given, design.tuned
        for task, published in PAPER_IAE_RAD_S[thrusters.layout].items():
            ours = (each[task].iae_rad_s[:2] for each in both)
            rows.append((name, f"∫|e| dt in {task}, rad·s", _pair(published), *map(_pair, ours)))
        energies = (np.sum([r.energy_j[:2] for r in each.values()], axis=0) for each in both)
        cells = (_pair(np.multiply(1000, e)) for e in (PAPER_ENERGY_J[thrusters.layout], *energies))
        rows.append((name, "Energy of both, mJ", *cells))
    header = ("Layout", "Roll + pitch", "Paper", "Ours, scenario's gains", "Ours, tuned")
    return ResultTable(header, rows)


def _pair(values: Sequence[float] | Floats) -> str:
    roll, pitch = values
    return unbroken(f"{roll:.3g} + {pitch:.3g} = {roll + pitch:.3g}")


def _column(design: Design) -> dict[str, str]:
    scenario = design.choice.scenario
    column = {"Nozzles": str(scenario.valve_count), "Inertia, kg·m²": f"{design.inertia_kg_m2:.3g}"}
    if design.mass_kg:
        column["Mass, kg"] = f"{design.mass_kg:g}"
    for axis in scenario.pointed_axes:
        kp, kd = scenario.pid.kp_nm_rad[axis], scenario.pid.kd_nm_s_rad[axis]
        column[f"kp, kd of {ANGLE_NAMES[axis]}"] = f"{kp:g}, {kd:g}"
    for task, response in design.tuned.items():
        found, title = response.figures(), task.capitalize()
        for axis in scenario.pointed_axes:
            angle = ANGLE_NAMES[axis]
            column[f"{title}: ∫|e| dt of {angle}, rad·s"] = f"{response.iae_rad_s[axis]:.3g}"
        column[f"{title}: energy, mJ"] = f"{_energy_mj(response):.3g}"
        column[f"{title}: fuel and gas"] = f"{found['fuel_n_s']:.3g} N·s, {found['gas_g']:.3g} g"
        column[f"{title}: firings"] = f"{found['firings']:g}"
    return {**column, "Requirement": design.choice.verdict.word}


def _iae(response: Response) -> float:
    return float(response.iae_rad_s.sum())


def _energy_mj(response: Response) -> float:
    return 1000 * float(response.energy_j.sum())


def _fuel(response: Response) -> float:
    return response.figures()["fuel_n_s"]


def _errors(design: Design) -> str:
    return " and ".join(f"{_iae(response):.3g}" for response in design.tuned.values())


def _gains(response: Response) -> str:
    pid = response.scenario.pid
    return " and ".join(
        f"kp {pid.kp_nm_rad[axis]:g}, kd {pid.kd_nm_s_rad[axis]:g} in {ANGLE_NAMES[axis]}"
        for axis in response.scenario.pointed_axes
    )


def _label(number: int, name: str) -> str:
    """Matplotlib would read what stands between dollar signs as a formula."""
    return f"{number + 1}: {name[:30]}".replace("$", r"\$")


def _legend(figure: Figure) -> None:
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper left", ncols=4, frameon=False)


def _bars(result: Result) -> Figure:
    figure, (*panels, mass) = chart(1, 4, 3.0, width_ratios=(2, 2, 2, 1))
    measures = {"∫|e| dt, rad·s": _iae, "Energy, mJ": _energy_mj, "Fuel, N·s": _fuel}
    width = 0.8 / len(result.designs)
    for number, (name, design) in enumerate(result.designs.items()):
        places = np.arange(2) - 0.4 + (number + 0.5) * width
        for panel, (label, measure) in zip(panels, measures.items(), strict=True):
            heights = [measure(response) for response in design.tuned.values()]
            panel.bar(places, heights, width, label=_label(number, name))
            panel.set(xticks=(0, 1), xticklabels=TASKS, ylabel=label)
        mass.bar(places[0], design.mass_kg or 0, width)
    mass.set(xticks=(), ylabel="Mass, kg")
    _legend(figure)
    return figure


def _responses(result: Result, task: str) -> Figure:
    responses = {name: design.tuned[task] for name, design in result.designs.items()}
    axes = sorted(
        {axis for response in responses.values() for axis in response.scenario.pointed_axes}
    )
    figure, panels = chart(1, len(axes) + 1, 3.0)
    for number, (name, response) in enumerate(responses.items()):
        time, colour = response.telemetry.time_s, COLOURS[number]
        asked = pointing.setpoints_deg(response.scenario, time)
        for panel, axis in zip(panels, axes, strict=False):
            panel.plot(
                time, response.telemetry[ANGLES[axis]], color=colour, label=_label(number, name)
            )
            panel.plot(time, asked[:, axis], color=INK, linestyle=":", linewidth=1)
            panel.set(xlabel="Time, s", ylabel=f"{ANGLE_NAMES[axis].capitalize()}, °")
        panels[-1].plot(
            time, pointing.fuel_n_s(response.scenario, response.telemetry), color=colour
        )
    panels[-1].set(xlabel="Time, s", ylabel="Fuel, N·s")
    _legend(figure)
    return figure


def _searches(result: Result) -> Figure:
    figure, (panel,) = chart(height=2.6)
    for number, (name, design) in enumerate(result.designs.items()):
        generations = np.arange(1, len(design.history) + 1)
        panel.plot(generations, np.radians(design.history), ".-", label=_label(number, name))
    panel.set(xlabel="Generation", ylabel="Best cost, rad·s")
    _legend(figure)
    return figure
