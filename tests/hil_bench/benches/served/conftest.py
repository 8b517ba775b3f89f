"""Real `tumble` processes in wall-clock time. Tests wait on conditions, and time nothing."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

PATIENCE_S = 240


def _until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return result


@contextmanager
def _process(folder, *arguments):
    """With no terminal and no input, as from a script."""
    paths = [str(Path(__file__).parents[4]), os.environ.get("PYTHONPATH", "")]
    with subprocess.Popen(
        [sys.executable, "-m", "ground_station", *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(60)
            finally:
                process.kill()


@dataclass
class Served:
    process: subprocess.Popen
    file: Path
    ports: dict


def _served(process, folder):
    text = ""
    while not text.endswith("\n}\n"):
        text += (line := process.stdout.readline())
        assert line, process.stderr.read()
    told = json.loads(text)
    return Served(process, folder / told["bench_file"], told["ports"])


@pytest.fixture(scope="session")
def until():
    return _until


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """Starts a command, which is ended with the module at the latest."""
    folder = tmp_path_factory.mktemp("processes")
    with ExitStack() as stack:

        def start(*arguments):
            process = stack.enter_context(_process(folder, *arguments))
            return _served(process, folder) if arguments[0] == "bench" else process

        yield start
