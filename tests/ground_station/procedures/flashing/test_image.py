"""No probe is looked for: pyOCD's calls are checked against its own signatures."""

from unittest import mock

import pytest

from ground_station.bench.board_settings import BoardSettings
from ground_station.devices.errors import BenchFault
from ground_station.procedures.flashing.image import write_image
from sim_reference.files.errors import InputError

pytest.importorskip("pyocd")
LPC55 = BoardSettings(profile="lpc55")


@pytest.fixture
def image(tmp_path):
    (path := tmp_path / "zephyr.hex").write_text(":00000001FF\n")
    return path


@pytest.fixture
def probes():
    with mock.patch(
        "pyocd.core.helpers.ConnectHelper.get_all_connected_probes", autospec=True
    ) as found:
        yield found


def test_the_image_is_written_by_sector_to_the_profiles_chip(image, probes):
    probes.return_value = ["probe"]
    with (
        mock.patch("pyocd.core.session.Session", autospec=True) as session,
        mock.patch("pyocd.flash.file_programmer.FileProgrammer", autospec=True) as programmer,
    ):
        write_image(image, LPC55, print)
    assert session.call_args.kwargs["target_override"] == "lpc55s69"
    assert programmer.call_args.kwargs["chip_erase"] == "sector"
    programmer.return_value.program.assert_called_once_with(str(image), file_format="hex")


def test_a_chip_that_pyocd_lacks_is_named_with_the_fix(image, probes):
    probes.return_value = [
        mock.Mock(associated_board_info=None, **{"create_associated_board.return_value": None})
    ]
    probes.return_value[0].unique_id = "probe"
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


def test_a_teensy_is_sent_to_its_own_loader(image, probes):
    with pytest.raises(InputError, match="Teensy Loader"):
        write_image(image, BoardSettings(profile="teensy41"), print)
