from pathlib import Path

import numpy as np
import pytest

PROFILE = "time_s,bx_nt,by_nt,bz_nt\n0,20000,0,-30000\n10,25000,-5000,-30000\n"
WITH_REFERENCE = "# ours\n[cage.reference]\n"


@pytest.fixture
def write(tmp_path):
    def write_file(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write_file


def test_set_takes_negative_components_and_cancels_the_ambient_field(tumble):
    result = tumble("cage", "set", -28, 52, -42, "--json")
    assert result.json["current_a"] == pytest.approx([-1, 1, 0], abs=0.001)


def test_off_without_a_bench_does_not_pass_for_the_real_cage(tumble):
    assert tumble("cage", "off").out == "The virtual cage is off.\n"


@pytest.mark.parametrize("reference", [["hmr2300"], ["board", "--attitude", "45,0,-30"]])
def test_a_saved_calibration_makes_the_next_field_truer(tumble, write, reference):
    bench = write("bench.toml", WITH_REFERENCE)

    def error_ut():
        result = tumble("cage", "set", -60, 60, 60, "--bench", bench, "--json").json
        return np.linalg.norm(np.subtract(result["measured_ut"], result["asked_ut"]))

    assert error_ut() > 1
    assert tumble("cage", "calibrate", "--bench", bench, "--reference", *reference).status == 0
    assert error_ut() < 0.2
    assert bench.read_text("utf-8").startswith(WITH_REFERENCE)


def test_a_dry_run_saves_nothing(tumble, write):
    bench = write("bench.toml", WITH_REFERENCE)
    result = tumble("cage", "calibrate", "--bench", bench, "--dry-run", "--json").json
    assert result["residual_ut"] < 0.02 and result["saved_to"] is None
    assert bench.read_text("utf-8") == WITH_REFERENCE


def test_a_virtual_calibration_is_never_used_on_real_coils(tumble, write):
    bench = write("bench.toml", WITH_REFERENCE)
    tumble("cage", "calibrate", "--bench", bench)
    supplies = (f"[cage.supplies.{n}]\nmodel = 'kepco-bop'\nport = 'none-{n}'\n" for n in "xyz")
    write("bench.toml", bench.read_text("utf-8") + "".join(supplies))
    result = tumble("cage", "set", 0, 0, 0, "--bench", bench)
    assert result.status == 2 and "measured on the virtual bench" in result.err


def test_a_rehearsal_does_not_replace_the_calibration_of_real_coils(tumble, write):
    measured = (
        f"{WITH_REFERENCE}[cage.calibration]\ngain_ut_a = [[49, 0, 0], [0, 49, 0], [0, 0, 49]]\n"
        "ambient_ut = [20, 0, -40]\nreference = 'hmr2300'\n"
    )
    bench = write("bench.toml", measured)
    assert "Not saved" in tumble("cage", "calibrate", "--bench", bench).out
    assert bench.read_text("utf-8") == measured


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[radio]\nport = 'none'", "describes no cage"),
        (
            "".join(f"cage.supplies.{n} = {{model = 'kepco-bop', port = '{n}'}}\n" for n in "xyz"),
            "needs a magnetometer",
        ),
    ],
    ids=["no cage", "no magnetometer"],
)
def test_calibration_names_the_part_that_a_lab_lacks(tumble, write, text, message):
    result = tumble("cage", "calibrate", "--bench", write("bench.toml", text))
    assert result.status == 2 and message in result.err


def test_play_follows_a_whole_profile_and_logs_it(tumble, write, tmp_path):
    source, bench = write("field.csv", PROFILE), write("bench.toml", WITH_REFERENCE)
    result = tumble("cage", "play", source, "--bench", bench, "--out", "log", "--json").json
    assert result["duration_s"] == 10 and 0 < result["worst_error_ut"] < 0.6
    log = np.genfromtxt(tmp_path / "log" / "cage.csv", delimiter=",", names=True)
    assert log["measured_y_ut"] == pytest.approx(-0.5 * log["time_s"], abs=0.4)
    assert log["time_s"][-1] > 9


@pytest.mark.parametrize("name", ["stk_thinsat_bfield_ecf.csv", "suchai_52191.tle"])
def test_play_takes_a_real_export_and_a_real_tle(tumble, outside_data, name):
    result = tumble("cage", "play", outside_data / name, "--duration", 5, "--json")
    assert result.json["duration_s"] == 5


def test_play_warns_of_a_field_faster_than_the_slew_limit(tumble, write):
    source = write("step.csv", PROFILE.replace("\n10,", "\n0.01,"))
    assert "500 µT/s" in tumble("cage", "play", source).err


def test_play_ends_with_a_bench_fault_on_an_open_coil(tumble):
    faults = "faults=[{kind='coil_open',axis='z'}]"
    result = tumble("cage", "play", "detumble", "--duration", 60, "--set", faults)
    assert result.status == 3 and "coil z is open" in result.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["set", 900, 0, 0], "beyond the cage's reach"),
        (["set", "nan", 0, 0], "not a finite number"),
        (["set", 0, 0, 0, "--duration", "inf"], "--duration"),
        (["play", "strong.csv", "--out", "log"], "beyond the cage's reach"),
        (["play", "missing.csv"], "no such file"),
        (["calibrate", "--attitude", "45"], "three angles"),
    ],
)
def test_bad_input_is_refused_before_a_bench_is_opened(tumble, write, tmp_path, arguments, message):
    write("strong.csv", PROFILE.replace("25000", "2500000"))
    result = tumble("cage", *arguments)
    assert result.status == 2 and message in result.err
    assert "virtual bench" not in result.err and not (tmp_path / "log").exists()


def test_the_manuals_home_built_cage_is_calibrated_and_never_said_to_be_off(tumble, write):
    manual = (Path(__file__).parents[3] / "docs" / "cage.md").read_text("utf-8")
    table = manual.partition("## A home-built cage")[2].split("```")[1].removeprefix("toml")
    bench = write("bench.toml", table.replace('port = "/dev/ttyACM0"', ""))
    refused = tumble("cage", "calibrate", "--bench", bench, "--reference", "hmr2300")
    assert refused.status == 2 and 'model = "hmr2300"' in refused.err
    assert tumble("cage", "calibrate", "--bench", bench, "--json").json["residual_ut"] < 0.05
    result = tumble("cage", "set", -60, 60, 60, "--bench", bench, "--json")
    assert result.json["measured_ut"] == pytest.approx([-60, 60, 60], abs=0.4)
    assert result.json["current_a"] == [None] * 3 and "cannot be noticed" in result.err
    assert "no read-back confirms that" in tumble("cage", "off", "--bench", bench).out
