"""Writing MicroPython itself to a board, through a debug probe and pyOCD."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ground_station.bench.board_settings import BoardSettings
from ground_station.devices.errors import BenchFault
from sim_reference.files.errors import InputError

LARGEST_BYTES = 64 * 2**20
_FORMATS = {b":": "hex", b"\x7fELF": "elf"}  # a .bin does not say where in memory it belongs


def check_image(path: Path, board: BoardSettings) -> str:
    """The image's format, by its content."""
    if "image" in board.facts:
        raise InputError(f"--image is not for a {board.profile}: {board.facts['image']}")
    try:
        with path.open("rb") as file:
            start = file.read(4)
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if size > LARGEST_BYTES:
        raise InputError(f"{path}: is larger than the limit of {LARGEST_BYTES // 2**20} MiB")
    for mark, name in _FORMATS.items():
        if start.startswith(mark):
            return name
    raise InputError(f"{path}: is neither an Intel HEX nor an ELF file; use the build's .hex")


def write_image(path: Path, board: BoardSettings, progress: Callable[[float], None]) -> None:
    file_format, target = check_image(path, board), board.facts["probe_target"]
    try:
        from elftools.common.exceptions import ELFError
        from intelhex import IntelHexError
        from pyocd.core import exceptions
        from pyocd.core.helpers import ConnectHelper
        from pyocd.core.session import Session
        from pyocd.flash.file_programmer import FileProgrammer
    except ImportError:
        raise InputError('--image needs pyOCD: pip install "tumblebench[probe]"') from None

    probes = ConnectHelper.get_all_connected_probes(blocking=False)
    if len(probes) != 1:
        raise BenchFault(f"--image needs exactly one debug probe plugged in; found {len(probes)}")
    try:
        session = Session(probes[0], target_override=target)
        _check_addresses(_segments(path, file_format), session.target.memory_map)
        with session:
            # By sector, so that the files on the board survive.
            programmer = FileProgrammer(session, progress=progress, chip_erase="sector")
            programmer.program(str(path), file_format=file_format)
            session.target.reset()
    except exceptions.TargetSupportError:
        raise InputError(
            f"pyOCD does not know this chip yet: pyocd pack install {target}"
        ) from None
    except (ELFError, IntelHexError, ValueError) as error:
        raise InputError(f"{path}: is no image for a {target}: {error}") from None
    except exceptions.Error as error:
        raise BenchFault(f"the debug probe could not write {path}: {error}") from None


def _segments(path: Path, file_format: str) -> list[tuple[int, int]]:
    """The start and the end of each stretch of memory that the image fills."""
    from elftools.elf.elffile import ELFFile
    from intelhex import IntelHex

    if file_format == "hex":
        return IntelHex(str(path)).segments()
    with path.open("rb") as file:
        loaded = [s for s in ELFFile(file).iter_segments("PT_LOAD") if s["p_filesz"]]
        return [(s["p_paddr"], s["p_paddr"] + s["p_filesz"]) for s in loaded]


def _check_addresses(segments: list[tuple[int, int]], memory_map: Any) -> None:
    """pyOCD would only log what does not fit, and write the rest."""
    if not segments:
        raise ValueError("it is empty")
    for address, end in segments:
        while address < end:
            region = memory_map.get_region_for_address(address)
            if region is None or not region.is_flash:
                raise ValueError(f"that chip has no flash memory at {address:#010x}")
            address = region.end + 1
