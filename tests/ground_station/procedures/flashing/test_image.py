"""No probe is looked for: pyOCD's calls are checked against its own signatures."""

from unittest import mock

import pytest

from ground_station.bench.board_settings import BoardSettings
from ground_station.devices.errors import BenchFault
from ground_station.procedures.flashing.image import write_image
from sim_reference.files.errors import InputError

pytest.importorskip("pyocd")
LPC55 = BoardSettings(profile="lpc55")


def hex_file(folder, address, size=16):
    content = pytest.importorskip("intelhex").IntelHex()
    content.frombytes(bytes(size), address)
    content.write_hex_file(str(path := folder / "zephyr.hex"))
    return path


@pytest.fixture
def image(tmp_path):
    return hex_file(tmp_path, 0x1000_0000)  # where Zephyr links a secure image


def unconnected_probe():
    board = {"create_associated_board.return_value": None}
    return mock.Mock(associated_board_info=None, unique_id="probe", **board)


@pytest.fixture
def programmer(probes):
    """pyOCD's own session and memory map, which never connects."""
    probes.return_value = [unconnected_probe()]
    with (
        mock.patch("pyocd.core.session.Session.open", autospec=True),
        mock.patch("pyocd.coresight.coresight_target.CoreSightTarget.reset", autospec=True),
        mock.patch("pyocd.flash.file_programmer.FileProgrammer", autospec=True) as programmer,
    ):
        yield programmer


@pytest.fixture
def probes():
    with mock.patch(
        "pyocd.core.helpers.ConnectHelper.get_all_connected_probes", autospec=True
    ) as found:
        yield found


def test_the_image_is_written_by_sector_to_the_profiles_chip(image, programmer):
    write_image(image, LPC55, print)
    assert programmer.call_args.args[0].options.get("target_override") == "lpc55s69"
    assert programmer.call_args.kwargs["chip_erase"] == "sector"
    programmer.return_value.program.assert_called_once_with(str(image), file_format="hex")


@pytest.mark.parametrize(
    ("address", "size", "complaint"),
    [
        (0x0800_0000, 16, "no flash memory at 0x08000000"),  # a pyboard's image
        (0x2000_0000, 16, "no flash memory at 0x20000000"),  # RAM
        (0x0009_7FF0, 32, "no flash memory at 0x00098000"),  # too large
        (0, 0, "it is empty"),
    ],
)
def test_an_image_for_another_chip_is_refused(tmp_path, programmer, address, size, complaint):
    with pytest.raises(InputError, match=complaint):
        write_image(hex_file(tmp_path, address, size), LPC55, print)
    programmer.assert_not_called()


def test_a_chip_that_pyocd_lacks_is_named_with_the_fix(image, probes):
    probes.return_value = [unconnected_probe()]
    with (
        mock.patch("pyocd.target.pack.pack_target.ManagedPacks.populate_target"),
        pytest.raises(InputError, match="pyocd pack install stm32f405rgtx"),
    ):
        write_image(image, BoardSettings(), print)


@pytest.mark.parametrize("count", [0, 2])
def test_only_a_single_probe_is_trusted_to_be_the_boards(image, probes, count):
    probes.return_value = ["probe"] * count
    with pytest.raises(BenchFault, match=f"found {count}"):
        write_image(image, LPC55, print)


@pytest.mark.parametrize(("profile", "way"), [("teensy41", "Teensy Loader"), ("pico2", "BOOTSEL")])
def test_a_board_with_a_loader_of_its_own_is_sent_to_it(image, probes, profile, way):
    with pytest.raises(InputError, match=way):
        write_image(image, BoardSettings(profile=profile), print)
