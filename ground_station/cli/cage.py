"""`tumble cage`."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground_station.cli import options, terminal
from ground_station.devices.errors import BenchFault
from sim_reference.files.errors import InputError

if TYPE_CHECKING:
    from ground_station.bench.file import BenchSettings
    from ground_station.procedures.cage.calibration import CageFit
    from ground_station.station.station import Station
    from sim_reference.scenario.scenario import Scenario

command = typer.Typer(
    no_args_is_help=True, help="Drive and calibrate the Helmholtz cage. It ends at zero current."
)

_LONGEST_S = 48 * 3600
Component = Annotated[float, typer.Argument(help="µT, in lab axes.", show_default=False)]


class Magnetometer(StrEnum):
    hmr2300 = "hmr2300"
    lines = "lines"
    board = "board"


# Unknown options pass, so that -30 is a number.
@command.command("set", context_settings={"ignore_unknown_options": True})
def set_field(
    x: Component,
    y: Component,
    z: Component,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Hold it so long, not until Ctrl-C.")
    ] = None,
    bench: options.BenchOption = None,
    seed: options.SeedOption = 0,
    as_json: options.JsonOption = False,
) -> None:
    """Hold a field, with the ambient field cancelled: 0 0 0 is no field at all."""
    import numpy as np

    from ground_station.bench.file import load_bench
    from ground_station.devices.cage.cage import check_reach
    from ground_station.procedures.cage import follow

    settings, field_t = load_bench(bench), np.array([x, y, z]) * 1e-6
    _check_duration(duration)
    check_reach(settings.cage, field_t)
    with _station(settings, seed=seed) as station:
        follow.connect(station)
        station.cage.ask(field_t)
        reading = follow.settle(station)
        unread = settings.cage.unread_axes
        currents = f"{_three(reading.set_a if unread else reading.current_a, 3)} A"
        as_set = " set, not read back" if unread else ""
        terminal.note(f"Holding {_three((x, y, z), 2)} µT with {currents}{as_set}.")
        if duration is None and station.bench.simulation is None:
            terminal.note("Ctrl-C takes the cage to zero.")
            duration = math.inf
        follow.hold(station, duration or 0.0)
        measured = station.cage.measured_t
    measured_ut = measured and [tesla * 1e6 for tesla in measured]
    if as_json:
        read_a = [None if math.isnan(amperes) else amperes for amperes in reading.current_a]
        terminal.print_json(
            {"asked_ut": [x, y, z], "current_a": read_a, "measured_ut": measured_ut}
        )
        return
    if measured_ut:
        terminal.say(f"The reference magnetometer read {_three(measured_ut, 2)} µT.")
    terminal.say(_is_off(station))


@command.command()
def off(bench: options.BenchOption = None, as_json: options.JsonOption = False) -> None:
    """Ramp any coil that is on to zero, and switch it off."""
    from ground_station.bench.file import load_bench

    with _station(load_bench(bench)) as station:
        cage = station.cage
        station.until(lambda: cage.is_off or cage.fault, station.bench.settings.cage.give_up_s)
    if not cage.is_off:  # a fault elsewhere, such as the relay board's, does not matter here
        raise BenchFault(f"{cage.fault or 'a supply does not answer'}; check its output by hand")
    if as_json:
        result = {"bench": station.bench.settings.kind, "found_on": cage.found_on}
        unread = station.bench.settings.cage.unread_axes
        terminal.print_json(result | ({"unconfirmed": unread} if unread else {}))
    else:
        terminal.say(_is_off(station))


@command.command()
def play(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A scenario, a TLE or OMM file, or a profile: CSV, .xlsx, .mat or .tdms.",
        ),
    ],
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Play so long, not the whole source.")
    ] = None,
    bench: options.BenchOption = None,
    assignments: options.SetOption = None,
    seed: options.SeedOption = 0,
    speed: options.SpeedOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Follow the field of an orbit, a TLE or a profile. With --out, write cage.csv."""
    from ground_station.bench.file import load_bench
    from ground_station.procedures.cage import follow
    from ground_station.procedures.cage.playback import PlaybackLog, plan_playback
    from ground_station.run_folder.layout import CAGE
    from ground_station.run_folder.naming import check_free, new_folder
    from sim_reference.files.settings import parse_overrides

    settings, pace = load_bench(bench), options.parse_speed(speed, None)
    if settings.kind != "virtual" and speed is not None and pace != 1:
        raise InputError("--speed is for the virtual bench; a real one keeps real time")
    _check_duration(duration)
    check_free(out)
    plan = plan_playback(source, parse_overrides(assignments or ()), duration, settings.cage)
    for warning in plan.warnings:
        terminal.warn(warning)

    with _station(settings, plan.scenario, seed, pace) as station:
        follow.connect(station)
        path = out and new_folder(out, "cage") / CAGE
        with (
            path.open("x", buffering=1, encoding="utf-8") if path else nullcontext() as file,
            terminal.progress_bar(plan.scenario.name) as show,
        ):
            station.cage.ask(plan.track.at(0))
            follow.settle(station)
            log = PlaybackLog(station.cage, file)
            if station.bench.simulation and plan.scenario.faults:
                station.bench.simulation.release()  # faults are timed from here

            def record(time_s: float) -> None:
                if log.update(time_s):
                    field_ut = [tesla * 1e6 for tesla in plan.track.at(time_s)]
                    show(time_s / plan.duration_s, f"{_three(field_ut, 1)} µT")

            follow.follow(station, plan.track, plan.duration_s, record)
            show(1.0, "done")
    rms_ut, worst_ut = (error and error * 1e6 for error in (log.rms_t, log.worst_t))
    if as_json:
        errors = {"rms_error_ut": rms_ut, "worst_error_ut": worst_ut}
        terminal.print_json({"duration_s": plan.duration_s, **errors, "log": path})
        return
    terminal.say(f"Played {plan.duration_s:g} s. {_is_off(station)}")
    if rms_ut is not None:
        terminal.say(f"Error by the reference: {rms_ut:.3f} µT rms, {worst_ut:.3f} µT at worst.")
    if path:
        terminal.say(f"Log: {path}")


@command.command()
def calibrate(
    bench: options.BenchOption = None,
    reference: Annotated[
        Magnetometer | None,
        typer.Option(help="By default the bench file's cage.reference, else the board's."),
    ] = None,
    attitude: Annotated[
        str | None,
        typer.Option(metavar="ROLL,PITCH,YAW", help="Degrees at which the board's sensor is held."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Measure, but do not save.")] = False,
    seed: options.SeedOption = 0,
    as_json: options.JsonOption = False,
) -> None:
    """Measure the coils' gains and the ambient field, and save them in the bench file."""
    from ground_station.bench.file import load_bench
    from ground_station.devices.cage.settings import VIRTUAL
    from ground_station.procedures.cage.saving import calibration_toml, save_calibration

    settings = load_bench(bench)
    if not settings.has_cage:
        raise InputError(f"{bench}: describes no cage to calibrate; `tumble init` writes a [cage]")
    own = settings.cage.reference
    reference = reference or Magnetometer(own.model if own else "board")
    if reference not in (Magnetometer.board, own.model if own else Magnetometer.hmr2300):
        raise InputError(f'--reference {reference} needs [cage.reference] model = "{reference}"')
    if reference == Magnetometer.board and settings.kind == "lab" and not settings.board_port:
        raise InputError(
            f"{bench}: calibration needs a magnetometer; give [cage.reference], or the port of "
            "the satellite's radio"
        )
    result = _measure(settings, reference, attitude, seed)
    name = f"{VIRTUAL} {reference}" if settings.kind != "lab" else str(reference)
    calibration = result.as_settings(name, date.today().isoformat())
    why_not = "this was a dry run" if dry_run else _why_not_saved(settings, bench)
    saved_to = None if why_not else bench
    if saved_to:
        try:
            save_calibration(saved_to, calibration)
        except InputError as error:
            table = calibration_toml(calibration)
            raise InputError(f"{error}. Put this into it by hand:\n\n{table}") from None
    if as_json:
        terminal.print_json({**calibration.model_dump(), "saved_to": saved_to})
        return
    for index, (axis, coil) in enumerate(settings.cage.axes.items()):
        gain = result.gain_ut_a(index)
        terminal.say(
            f"coil {axis}    {gain:.3f} µT/A, {gain / coil.gain_ut_a - 1:+.2%} from its gain_ut_a, "
            f"{result.tilt_deg(index):.2f}° off its axis"
        )
    terminal.say(f"ambient   {_three(calibration.ambient_ut, 3)} µT")
    terminal.say(f"residual  {calibration.residual_ut:.3f} µT rms over {result.points} points")
    terminal.say(f"Saved in {saved_to}." if saved_to else f"Not saved: {why_not}.")


def _why_not_saved(settings: "BenchSettings", path: Path | None) -> str | None:
    old = settings.cage.calibration
    if old and not old.is_virtual and settings.kind != "lab":
        return f"this cage is virtual, and {path} holds the calibration of a real one"
    return None if path else "--bench FILE names the file to save it in"


def _measure(
    settings: "BenchSettings", reference: Magnetometer, attitude: str | None, seed: int
) -> "CageFit":
    from ground_station.devices.cage.settings import ReferenceSettings
    from ground_station.procedures.cage import calibration, follow
    from ground_station.procedures.cage.board_reference import BoardReference
    from ground_station.station import board
    from sim_reference.scenario.files import changed
    from sim_reference.scenario.scenario import Scenario

    by_board = reference == Magnetometer.board
    if attitude and not by_board:
        raise InputError("--attitude is for --reference board; any other has cage.reference.axes")
    angles = _angles(attitude or "0,0,0")
    # The new calibration is independent of the old one.
    sensor = None if by_board else settings.cage.reference or ReferenceSettings()
    cage = settings.cage.model_copy(update={"calibration": None, "reference": sensor})
    settings = settings.model_copy(update={"cage": cage})
    held = changed(Scenario(), {"body.attitude_deg": angles})

    with _station(settings, held, seed, with_board=by_board) as station:
        latest: calibration.LatestSample
        if sensor:
            latest = station.cage.reference_sample
        else:
            station.observers.append(on_board := BoardReference(angles))
            latest = on_board.latest
            board.connect(station)
        follow.connect(station)
        with terminal.progress_bar("calibrating") as show:
            return calibration.calibrate(station, latest, show)


@contextmanager
def _station(
    settings: "BenchSettings",
    scenario: "Scenario | None" = None,
    seed: int = 0,
    speed: float | None = None,
    with_board: bool = False,
) -> Iterator["Station"]:
    from ground_station.bench.opening import open_bench
    from ground_station.procedures.cage.follow import cage_station
    from ground_station.station.station import Event, Observer

    class EventPrinter(Observer):
        def on_event(self, event: Event) -> None:
            with suppress(OSError):  # a closed terminal must not stop the ramp to zero
                if event.kind == "alarm" or event.code == "no_read_back":
                    terminal.warn(event.message)
                elif event.kind == "cage" and settings.kind == "lab":
                    terminal.note(event.message)

    if settings.kind == "hil":
        terminal.note("This is the hil bench, whose cage is simulated. No real coil is touched.")
    elif settings.kind == "virtual":
        terminal.note("This is the virtual bench. For real coils, give a --bench that names ports.")
    with (
        open_bench(settings, scenario, seed, speed, board=with_board) as bench,
        cage_station(bench, EventPrinter()) as station,
    ):
        yield station


def _is_off(station: "Station") -> str:
    settings = station.bench.settings
    cage = "The cage" if settings.kind == "lab" else "The virtual cage"
    if unread := settings.cage.unread_axes:
        return f"{cage} was set to zero; no read-back confirms that for coil {', '.join(unread)}."
    return f"{cage} is off."


def _check_duration(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds <= _LONGEST_S:
        raise InputError(f"--duration should be above 0 and up to {_LONGEST_S} s, not {seconds:g}")


def _angles(text: str) -> tuple[float, float, float]:
    try:
        roll, pitch, yaw = map(float, text.split(","))
        if all(abs(angle) <= 360 for angle in (roll, pitch, yaw)):
            return roll, pitch, yaw
    except ValueError:
        pass
    raise InputError(f"--attitude should be three angles in degrees, such as 45,0,0, not {text!r}")


def _three(values: Sequence[float], decimals: int) -> str:
    return f"[{', '.join(f'{value:z.{decimals}f}' for value in values)}]"
