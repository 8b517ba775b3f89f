"""What the banner says and asks."""

from collections.abc import Sequence
from dataclasses import dataclass

from ground_station.run_folder.run import Run
from ground_station.window.connection import BenchChoice
from ground_station.workflows.runs.listing import verdict_word
from sim_reference.analysis.actuators import Actuators
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.consent import is_trusted

VERDICT_TONES = {"pass": "good", "fail": "bad", "aborted": "warning", "none": "plain"}


@dataclass(frozen=True)
class Notice:
    tone: str  # "plain", "good", "warning" or "bad"
    text: str


def verdict_notice(run: Run) -> Notice:
    word = run.verdict.word if run.verdict.unverified else verdict_word(run)  # its reason says so
    text = f"{word.upper()}   {run.verdict.reason}   Kept in {run.folder}"
    return Notice(VERDICT_TONES[run.verdict.word], text)


def arming_question(kinds: Sequence[type[Actuators]]) -> str:
    if not (names := " and the ".join(kind.name for kind in kinds)):
        return ""
    return f"The {names} will be armed and may act at once. Is everyone clear of the table?"


def doctor_question(bench: BenchChoice) -> str:
    """Empty unless the doctor will pulse something on a real bench."""
    torquers = ["magnetorquers"] * (bench.has_board and not bench.settings.telemetry)
    names = " and the ".join(torquers + ["coils"] * bench.settings.has_cage)
    return f"The {names} of the {bench.name} will be pulsed." if names and bench.real else ""


def law_question(scenario: Scenario) -> str:
    """Empty unless going on would run somebody's code for the first time."""
    if (law := scenario.law) is None or is_trusted(law):
        return ""
    return f"The law {law.name} is a program that has not run here in this form. Do you trust it?"
