"""The command's entry point: the list of commands, and errors as exit statuses."""

import atexit
import gc
import importlib
import io
import os
import sys
from typing import Annotated, NoReturn

import typer

from flight_sw import __version__
from ground_station.cli.terminal import complain, flush, say
from ground_station.devices.errors import BenchFault, Stopped
from ground_station.station.signals import keep_handlers_until_exit
from sim_reference.files.errors import InputError

# Name, then the module whose `command` is a function or a typer.Typer.
_COMMANDS = {
    "Test and compare": {
        "run": "run",
        "station": "station",
        "sim": "sim",
        "compare": "compare",
        "import": "import_log",
        "runs": "runs",
        "figures": "figures",
        "init": "init",
    },
    "Bring up hardware": {
        "flash": "flash",
        "radio": "radio",
        "cage": "cage",
        "calibrate": "calibrate",
        "doctor": "doctor",
        "bench": "serve",
    },
    "Design": {"law": "law", "study": "study", "campaign": "campaign"},
}
_OBJECTS_BETWEEN_COLLECTIONS = 50_000

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        say(f"tumblebench {__version__}")
        raise typer.Exit


@app.callback()
def _tumble(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """A test bench for satellite attitude control. Start with: tumble run detumble"""


for _panel, _commands in _COMMANDS.items():
    for _name, _module in _commands.items():
        _command = importlib.import_module(f"ground_station.cli.{_module}").command
        if isinstance(_command, typer.Typer):
            app.add_typer(_command, name=_name, rich_help_panel=_panel)
        else:
            app.command(_name, rich_help_panel=_panel)(_command)


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page may lack a sign we print
    if arguments is None:
        keep_handlers_until_exit()
        _collect_seldom()
        # Our matrices have three columns: further threads only spin, and double a fit's CPU time.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        try:
            app(arguments, prog_name="tumble")
        finally:
            flush()
    except InputError as error:
        _fail(error, 2)
    except (BenchFault, OSError) as error:
        _fail(error, 3)
    except Stopped as stop:
        _fail(stop, 130)
    except KeyboardInterrupt:  # while a blocked console held up the last lines
        os._exit(130)


def _collect_seldom() -> None:
    """Loading numba and scipy makes half a million objects that last until the process ends.

    To search them for cycles again and again, and at the exit, takes a third of a short command.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def _fail(error: Exception, status: int) -> NoReturn:
    complain(str(error))
    flush()
    sys.exit(status)
