"""`tumble station`, as a process of its own."""

import json
import os
import signal
import subprocess
import sys

import pytest

# The real command, with a hand that clicks Start and says when the magnetorquers are on.
STATION = """
import sys
from ground_station.cli.app import main
from ground_station.window.widgets.main_window import MainWindow

refresh, said = MainWindow.refresh, []

def click_start(window):
    refresh(window)
    if window.header.start.isEnabled() and not said:
        window.header.start.click()
    if window.view_model.live.twin and not said:
        said.append(print("testing", flush=True))

MainWindow.refresh = click_start
main(["station", "--speed", "20", "--out", "run"])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_signal_makes_the_bench_safe_and_keeps_the_run(tmp_path, request):
    environment = os.environ | {
        "XDG_CONFIG_HOME": str(tmp_path),
        "PYTHONPATH": str(request.config.rootpath),
    }
    with subprocess.Popen(
        [sys.executable, "-c", STATION], cwd=tmp_path, env=environment, stdout=subprocess.PIPE
    ) as station:
        try:
            assert station.stdout.readline() == b"testing\n"
            station.send_signal(signal.SIGTERM)
            assert station.wait(120) == 130
        finally:
            station.kill()
    assert "interrupted" in json.loads((tmp_path / "run/run.json").read_text())["reason"]
    events = list(map(json.loads, (tmp_path / "run/events.jsonl").read_text().splitlines()))
    assert "stop: answered" in [event["message"] for event in events if event["time_s"]]
    assert not [event for event in events if event["kind"] == "alarm"]


def test_bad_input_is_refused_before_a_window_opens(tumble, recorded, tmp_path):
    for arguments, cause in (
        (["detumbel"], "did you mean detumble"),
        ([tmp_path], "is not a run folder"),
        ([recorded.folder, "--set", "duration_s=5"], "is a run"),
        (["--out", recorded.folder], "never overwritten"),
    ):
        outcome = tumble("station", *arguments)
        assert outcome.status == 2
        assert cause in outcome.err


def test_a_headless_command_never_imports_qt(tmp_path, request):
    script = (
        "import atexit, sys\nfrom ground_station.cli.app import main\n"
        "atexit.register(lambda: print('Qt' if 'PySide6' in sys.modules else 'headless'))\n"
        f"main(['run', 'coast-down', '--set', 'duration_s=1', '--out', {str(tmp_path)!r}])"
    )
    ended = subprocess.run(
        [sys.executable, "-c", script], cwd=request.config.rootpath, capture_output=True, check=True
    )
    assert ended.stdout.split()[-1] == b"headless"
