"""The report of the cold-gas study."""

import numpy as np
from matplotlib.figure import Figure

from ground_station.report.charts import COLOURS, INK, chart
from ground_station.report.page import Page
from sim_reference.analysis import pointing
from sim_reference.simulator.telemetry import ANGLES
from sim_reference.studies.coldgas import ANGLE_NAMES, PAPER_ITAE, TASKS, Design, Response, Result
from sim_reference.studies.result_table import ResultTable


def conclusions(result: Result) -> list[str]:
    best = result.designs[result.best]
    among = " regulates best" if len(result.designs) > 1 else ""
    lines = [f"{result.best}{among}, with {_gains(best.tuned[TASKS[0]])}."]
    for name, design in result.designs.items():
        itae, fuel = (
            " and ".join(parts) for parts in zip(*map(_costs, design.tuned.values()), strict=True)
        )
        mass = f"; {design.mass_kg:g} kg" if design.mass_kg else ""
        lines.append(f"{name}, regulating and tracking: ITAE {itae} °·s²; fuel {fuel} N·s{mass}.")
    return lines


def fill_page(page: Page, result: Result) -> None:
    settings = result.settings
    page.heading("Side by side")
    results = comparison_table(result)
    page.table(results.header, results.rows)
    page.figure(_bars(result), "Accuracy, energy and mass with the tuned gains. Less is better.")
    for task in TASKS:
        page.heading(task.capitalize())
        page.figure(_responses(result, task), f"{task.capitalize()} with the tuned gains.")
    page.heading("The search")
    page.figure(
        _searches(result),
        f"{settings.population} gains a generation, by roulette, two-point crossover and "
        f"{settings.mutation_percent:g} % mutation. The cost is the integral of absolute error in "
        "regulation, with a penalty where the requirement is met by less than a fifth.",
    )
    if rows := paper_table(result).rows:
        page.heading("Beside the paper")
        page.paragraph(
            "Saadatdar Arani, Nosratollahi, Adami and Ahangarani Farahani, Journal of Aerospace "
            "Mechanics 20(2), 2024. It gives no thrust, valve times, cycle, dead zone or unit of "
            "ITAE, so only the ranking can be compared. It finds four nozzles about 10 % more "
            "accurate and 4 % more economical than three."
        )
        page.table(paper_table(result).header, rows)


def comparison_table(result: Result) -> ResultTable:
    columns = [_column(design) for design in result.designs.values()]
    names = dict.fromkeys(name for column in columns for name in column)
    rows = [(name, *(column.get(name, "–") for column in columns)) for name in names]
    return ResultTable(("", *result.designs), rows)


def paper_table(result: Result) -> ResultTable:
    rows = []
    for name, design in result.designs.items():
        thrusters = design.choice.scenario.thrusters
        published = {} if thrusters.nozzles else PAPER_ITAE.get(thrusters.layout, {})
        for task, figures in published.items():
            for angle, figure in zip(ANGLE_NAMES, figures, strict=False):
                ours = (
                    f[task].figures()[f"itae_{angle}_deg_s2"] for f in (design.given, design.tuned)
                )
                rows.append((name, f"{task}, {angle}", figure, *(f"{v:.3g}" for v in ours)))
    header = ("Layout", "ITAE of", "Paper", "Ours, gains as given, °·s²", "Ours, tuned, °·s²")
    return ResultTable(header, rows)


def _column(design: Design) -> dict[str, str]:
    scenario = design.choice.scenario
    column = {"Nozzles": str(scenario.valve_count)}
    if design.mass_kg:
        column["Mass, kg"] = f"{design.mass_kg:g}"
    for axis in scenario.pointed_axes:
        kp, kd = scenario.pid.kp_nm_rad[axis], scenario.pid.kd_nm_s_rad[axis]
        column[f"kp, kd of {ANGLE_NAMES[axis]}"] = f"{kp:g}, {kd:g}"
    for task, response in design.tuned.items():
        found, title = response.figures(), task.capitalize()
        for axis in scenario.pointed_axes:
            angle = ANGLE_NAMES[axis]
            column[f"{title}: ITAE of {angle}, °·s²"] = f"{found[f'itae_{angle}_deg_s2']:.3g}"
        column[f"{title}: fuel"] = f"{found['fuel_n_s']:.3g} N·s, {found['gas_g']:.3g} g of gas"
        column[f"{title}: firings"] = f"{found['firings']:g}"
    return {**column, "Requirement": design.choice.verdict.word}


def _itae(response: Response) -> float:
    return sum(value for name, value in response.figures().items() if name.startswith("itae"))


def _costs(response: Response) -> tuple[str, str]:
    return f"{_itae(response):.3g}", f"{response.figures()['fuel_n_s']:.3g}"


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
    figure, (itae, fuel, mass) = chart(1, 3, 3.0, width_ratios=(2, 2, 1))
    width = 0.8 / len(result.designs)
    for number, (name, design) in enumerate(result.designs.items()):
        places, responses = np.arange(2) - 0.4 + (number + 0.5) * width, design.tuned.values()
        itae.bar(
            places, [_itae(response) for response in responses], width, label=_label(number, name)
        )
        fuel.bar(places, [response.figures()["fuel_n_s"] for response in responses], width)
        mass.bar(places[0], design.mass_kg or 0, width)
    itae.set(xticks=(0, 1), xticklabels=TASKS, ylabel="ITAE of all axes, °·s²")
    fuel.set(xticks=(0, 1), xticklabels=TASKS, ylabel="Fuel, N·s")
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
        panel.plot(generations, design.history, ".-", label=_label(number, name))
    panel.set(xlabel="Generation", ylabel="Best cost, °·s")
    _legend(figure)
    return figure
