import os
from importlib import resources

import pytest

from ground_station.devices.cage.settings import CageSettings, Calibration
from ground_station.procedures.cage.saving import save_calibration
from sim_reference.files.errors import InputError
from sim_reference.files.settings import read_toml

TEMPLATE = (
    resources.files("ground_station.bench").joinpath("templates/cage.toml").read_text("utf-8")
)
BENCH = f"# Labor für Lageregelung\n{TEMPLATE}\n[radio]\nport = 'COM3'  # the blue one\n"


def calibration(gain):
    matrix = [[gain, 0.1, 0], [0, gain, -0.2], [0, 0, gain]]
    return Calibration(gain_ut_a=matrix, ambient_ut=[1, 2, 3], reference='a "name"\n[x]')


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_saving_twice_keeps_every_byte_that_the_user_wrote(tmp_path, encoding, line_end):
    path = tmp_path / "bench.toml"
    original = BENCH.replace("\n", line_end).encode(encoding)
    path.write_bytes(original)
    path.chmod(0o640)
    mode = path.stat().st_mode
    for gain in (51, 49):
        save_calibration(path, calibration(gain))
        assert CageSettings(**read_toml(path)["cage"]).calibration == calibration(gain)
        assert path.read_bytes().startswith(original)
    assert path.stat().st_mode == mode and list(tmp_path.iterdir()) == [path]


def test_comments_in_and_after_an_old_calibration_stay(tmp_path):
    path = tmp_path / "bench.toml"
    path.write_text("[cage.calibration]\n# before the move\nformat = 1\n\n# radio\n[radio]\n")
    save_calibration(path, calibration(50))
    assert "# before the move" in path.read_text("utf-8") and "# radio" in path.read_text("utf-8")


def test_a_file_that_cannot_take_the_table_is_left_as_it_was(tmp_path):
    path = tmp_path / "bench.toml"
    path.write_text("cage = { slew_ut_s = 5 }\n")
    with pytest.raises(InputError, match="cannot be written"):
        save_calibration(path, calibration(50))
    assert path.read_text("utf-8") == "cage = { slew_ut_s = 5 }\n"


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def full(handle):
        raise OSError(28, "No space left on device")

    path = tmp_path / "bench.toml"
    path.write_text(BENCH, "utf-8")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        save_calibration(path, calibration(50))
    assert path.read_text("utf-8") == BENCH and list(tmp_path.iterdir()) == [path]
