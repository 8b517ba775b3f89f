from pathlib import Path

import numpy as np
import pytest

from ground_station.bench.file import load_bench
from ground_station.bench.opening import open_bench
from ground_station.procedures.mag_calibration import board_values, read_readings, send_calibration
from ground_station.run_folder import layout
from ground_station.station import board
from ground_station.station.station import Station
from sim_reference.fitting.mag_calibration import fit_iron
from sim_reference.scenario.faults import Fault
from sim_reference.simulator.telemetry import FIELDS, RATES, Telemetry

SOFT = np.array([[1.1, 0.05, 0], [0.05, 0.9, 0.04], [0, 0.04, 1.0]])
BIAS = np.array([30.0, -12.0, 55.0])
_TOWARD = np.random.default_rng(0).normal(size=(300, 3))
RAW_UT = 45 * _TOWARD / np.linalg.norm(_TOWARD, axis=1, keepdims=True) @ SOFT + BIAS


def named(bias, matrix):
    names = [f"mag.bias_{a}_ut" for a in "xyz"] + [
        f"mag.matrix_{a}{b}" for a in "xyz" for b in "xyz"
    ]
    return dict(zip(names, [*bias, *np.ravel(matrix)], strict=True))


def test_three_bare_columns_are_fitted_in_their_own_units_and_sent_in_microtesla(tumble):
    np.savetxt("mag.txt", np.r_[[[0, 0, 0]], RAW_UT * 10])
    options = ["--strength", 450, "--mag-unit", "mG", "--send", "--json"]
    result = tumble("calibrate", "mag", "mag.txt", *options).json
    assert result["bias"] == pytest.approx(BIAS * 10, abs=1e-3)
    assert np.array(result["matrix"]) == pytest.approx(np.linalg.inv(SOFT), abs=1e-5)
    assert (result["readings"], result["warnings"]) == (300, [])
    assert result["sent"] == pytest.approx(named(BIAS, np.linalg.inv(SOFT)), abs=1e-4)
    assert result["replaced"] == named([0, 0, 0], np.eye(3))
    assert Path(result["report"]).read_text(encoding="utf-8").count("image/png") == 3


def test_a_run_of_a_calibrated_board_is_combined_with_that_calibration(tmp_path):
    old_bias, old_matrix = (
        np.array([10.0, 5, -8]),
        np.array([[1, 0.1, 0], [0, 1.2, 0], [0, 0, 0.9]]),
    )
    held = np.repeat((RAW_UT - old_bias) @ old_matrix.T, 10, axis=0)
    columns = {"time_s": np.arange(3000) / 10, **dict.fromkeys(RATES, np.zeros(3000))}
    layout.write_telemetry(tmp_path, Telemetry(columns | dict(zip(FIELDS, held.T, strict=True))))
    manifest = layout.new_manifest(tmp_path, "test", "turned", None)
    layout.write_manifest(tmp_path, manifest | {"parameters": named(old_bias, old_matrix)})
    readings = read_readings(tmp_path, None, None, None)
    assert len(readings.values) == 300
    values = np.array(list(board_values(fit_iron(readings.values, 45), readings).values()))
    field = (RAW_UT - values[:3]) @ values[3:].reshape(3, 3).T
    assert np.linalg.norm(field, axis=1) == pytest.approx(45, abs=1e-3)


def test_the_board_applies_a_calibration_and_keeps_it_through_a_reset():
    def field(station):
        frames = board.listen(station, 20)[10:]
        return np.mean([[frame.values[name] for name in FIELDS] for frame in frames], axis=0)

    matrix = [[1.1, 0.3, 0], [-0.1, 0.9, 0.2], [0, 0.05, 1]]
    with open_bench(load_bench(), cage=False) as bench, Station(bench) as station:
        raw, boot = field(station), station.link.latest.boot
        send_calibration(station, named(BIAS, matrix))
        bench.simulation.inject(Fault(kind="board_reset"))
        assert station.until(lambda: station.link.latest.boot != boot, 10)
        assert field(station) == pytest.approx(matrix @ (raw - BIAS), abs=0.1)


@pytest.mark.parametrize(
    ("readings", "options", "cause"),
    [
        (RAW_UT, ["--send"], "--mag-unit"),
        (RAW_UT * 1000, ["--send", "--mag-unit", "uT"], "nothing was sent"),
        (
            (RAW_UT - BIAS) * np.linspace(0.8, 1.2, 300)[:, None],
            ["--send", "--mag-unit=uT"],
            "poor",
        ),
        (RAW_UT, ["--strength", "-1"], "positive"),
        (RAW_UT[:5], [], "mag.txt: has 5 different"),
        (np.c_[RAW_UT, RAW_UT], [], "--mag-columns"),
    ],
)
def test_what_cannot_be_fitted_or_sent_is_refused(tumble, readings, options, cause):
    np.savetxt("mag.txt", readings)
    result = tumble("calibrate", "mag", "mag.txt", *options)
    assert result.status == 2
    assert cause in result.err


def test_nothing_is_sent_to_a_board_with_its_own_firmware(tumble):
    np.savetxt("mag.txt", RAW_UT)
    Path("bench.toml").write_text("[telemetry]\n")
    result = tumble("calibrate", "mag", "mag.txt", "--send", "--bench", "bench.toml")
    assert result.status == 2 and "its own firmware" in result.err


def test_a_simulated_magnetometers_calibration_is_not_sent_to_a_real_board(tumble):
    assert tumble("sim", "coast-down", "--set", "duration_s=30", "--out", "run").status == 0
    Path("bench.toml").write_text('[radio]\nport = "no-such-port"\n')
    result = tumble("calibrate", "mag", "run", "--send", "--bench", "bench.toml")
    assert result.status == 2 and "was simulated" in result.err
