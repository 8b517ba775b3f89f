"""Builds MicroPython for the emulated board, from Debian's source package."""

import os
import shutil
import subprocess
from pathlib import Path

from hil_bench.board.standins import wire

FOLDER = Path(__file__).parents[2] / ".cortex-m"
PACKAGES = "qemu-system-arm gcc-arm-none-eabi libnewlib-arm-none-eabi make xz-utils"
_PROGRAMS = ("apt-get", "qemu-system-arm", "arm-none-eabi-gcc", "make", "xz")
_SUITE = "trixie"  # has MicroPython 1.25, which loads the same bytecode as the boards' releases
_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"


class Unavailable(Exception):
    """This computer lacks a tool, or cannot get the source."""


def build_micropython() -> Path:
    """The program for QEMU. Only what has changed is built again."""
    if missing := [program for program in _PROGRAMS if not shutil.which(program)]:
        raise Unavailable(f"{missing[0]} is missing. On Debian: apt-get install {PACKAGES}")
    source, build = FOLDER / "micropython", FOLDER / "build"
    if not source.exists():
        _fetch(source)
    build.mkdir(exist_ok=True)
    numbers = {name: value for name, value in vars(wire).items() if type(value) is int}
    text = "".join(f"#define WIRE_{name} {value}\n" for name, value in numbers.items())
    header = build / "wire.h"
    if not header.exists() or header.read_text() != text:
        header.write_text(text)
    port = Path(__file__).with_name("port")
    make = ["make", "-s", f"-j{os.cpu_count()}", "-C", port, f"TOP={source}", f"BUILD={build}"]
    subprocess.run(make, check=True, stdout=subprocess.DEVNULL)
    return build / "micropython.elf"


def _fetch(source: Path) -> None:
    """With sources and a state of its own, so that the computer's apt is left as it is."""
    mirrors = _run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    if not mirrors:
        raise Unavailable("apt knows no Debian mirror. On Debian, run apt-get update first")
    state = FOLDER / "apt"
    shutil.rmtree(state, ignore_errors=True)
    for part in ("lists/partial", "unpacked"):
        (state / part).mkdir(parents=True)
    (state / "sources.list").write_text(
        f"deb-src [signed-by={_KEYRING}] {mirrors[0]} {_SUITE} main\n"
    )
    options = {
        "Dir::Etc::SourceList": state / "sources.list",
        "Dir::Etc::SourceParts": "-",
        "Dir::State::Lists": state / "lists",
        "Dir::Cache": state,
    }
    apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in options.items())]
    _run(*apt, "update", "--error-on=any")
    _run(*apt, "source", "--download-only", "micropython", cwd=state)
    [archive] = state.glob("micropython_*.orig.tar.*")
    _run("tar", "xf", str(archive), "--strip-components=1", cwd=state / "unpacked")
    (state / "unpacked").rename(source)
    shutil.rmtree(state)


def _run(*command: str, cwd: Path | None = None) -> str:
    ran = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    if ran.returncode:
        raise Unavailable(f"MicroPython's source could not be fetched: {ran.stderr.strip()}")
    return ran.stdout
