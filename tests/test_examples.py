"""The manual's commands can be pasted into cmd.exe and PowerShell, as into a POSIX shell."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("*docs/**/*.md"))]
# cmd.exe knows neither single quotes nor comments, and Windows PowerShell does not know &&.
NOT_PORTABLE = re.compile(r"'| #|&&|\\$")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_no_command_needs_a_posix_shell(page):
    text = page.read_text(encoding="utf-8")
    blocks = "".join(re.findall(r"^```\w*\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
    commands = re.findall(r"^(?:\$ )?((?:tumble|pip|python|py) .*)", blocks, re.MULTILINE)
    commands += re.findall(r"`((?:tumble|pip|--set|--vary) [^`\n]*)`", text)
    assert [command for command in commands if NOT_PORTABLE.search(command)] == []
