import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim_reference.files.errors import InputError
from sim_reference.files.tables.reader import NoRows, parse_table, read_table
from sim_reference.files.tables.times import read_times
from sim_reference.files.tables.vectors import FIELD, RATE, choose_vector, need_vector, vector_unit
from sim_reference.files.text import read_text

HEADER = "Time (s),Mag X (µT),Mag Y (µT),Mag Z (µT)\n"
ROWS = "0.0,1.5,-2.25,1030.5\n0.5,1.75,-2.5,1031.0\n1.0,2.0,-2.75,1031.5\n1.5,2.25,-3.0,1032.5\n"
CLEAN = HEADER + ROWS
FIELD_UT = [[1.5, -2.25, 1030.5], [1.75, -2.5, 1031], [2, -2.75, 1031.5], [2.25, -3, 1032.5]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def table(text, decimal=None):
    return parse_table(text, "log.csv", decimal)


def each_row(form, first=""):
    return first + "".join(form.format(*row.split(",")) + "\n" for row in ROWS.splitlines())


def labview(rows, separator="Tab", decimal=".", x="One"):
    return (
        f"LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\t{separator}\n"
        f"Decimal_Separator\t{decimal}\nX_Columns\t{x}\n***End_of_Header***\t\n\t\n"
    ) + "".join(
        "Channels\t3\t\t\t\nSamples\t2\t2\t2\t\nY_Unit_Label\tuT\tuT\tuT\t\n"
        + "X0\t0.0E+0\t0.0E+0\t0.0E+0\t\nDelta_X\t0.5\t0.5\t0.5\t\n".replace(".", decimal)
        + "***End_of_Header***\t\t\t\t\nX_Value\tBx\tBy\tBz\tComment\n"
        + "\n".join(segment).replace(".", decimal)
        + "\n\t\n"
        for segment in (rows.splitlines()[:2], rows.splitlines()[2:])
    )


def assert_reads_clean(found):
    vector = need_vector(found, FIELD, None)
    assert vector.values(found).tolist() == FIELD_UT
    assert vector_unit(found, vector, None).symbol == "uT"
    assert read_times(found).seconds.tolist() == [0, 0.5, 1, 1.5]


FORMS = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",", "    "),
    "decimal commas": EUROPEAN,
    "decimal commas and spaces": EUROPEAN.replace(";", "  "),
    "thousands points": EUROPEAN.replace("103", "1.03"),
    "thousands spaces": EUROPEAN.replace("103", "1\xa003"),
    "thousands commas": each_row('{},{},{},"{}"', HEADER).replace("103", "1,03"),
    "quoted": each_row('"{}","{}","{}","{}"', HEADER),
    "capitals": CLEAN.replace("Time (s)", "TIME (S)").replace("Mag", "MAG").replace("µ", "U"),
    "title": "Cage test 7, by day\nGain,1,1,1\nRate,10,,\n,,,\n" + CLEAN,
    "commented header": "% logger 2.1\n% " + CLEAN,
    "numpy header": "# t_s bx_ut by_ut bz_ut\n" + ROWS.replace(",", " "),
    "units row": "t,Bx,By,Bz\n[s],[µT],[µT],[µT]\n" + ROWS,
    "merged cells": ",Magnetometer,,\ntime,X,Y,Z\ns,uT,uT,uT\n" + ROWS,
    "broken header cell": CLEAN.replace("Mag X (µT)", '"Mag X\n(µT)"'),
    "empty rows": CLEAN.replace("\n", "\n,,,\n \n"),
    "trailing separator": each_row("{},{},{},{},", HEADER),
    "remarks": each_row('{},{},{},{},"mode=2, ok"', HEADER.replace("\n", ",note\n")),
    "tagged": each_row("$MAG,{},{},{},{}", "tag," + HEADER),
    "typographic minus": CLEAN.replace("-", "−"),
    "totals": CLEAN + "Total,7.5,-10.5,4125.5\n",
    "header twice": CLEAN.replace("\n1.0", "\n" + HEADER + "1.0"),
    "boot messages": "MicroPython v1.28\n" + HEADER + "sensor found\n" + ROWS + ">>> \n",
    "zeros after a power cut": CLEAN + "\0" * 99,
    "arduino monitor": "".join(f"12:00:00.100 -> {line}\n" for line in CLEAN.splitlines()),
    "plotter": each_row("time:{},mx_uT:{},my_uT:{},mz_uT:{}", "ready\n"),
    "sentences": each_row("t={} s\nMag X: {} Y: {} Z: {} uT"),
    "listed": each_row("time: {}  mag: ({}, {}, {}) uT"),
    "lvm": labview(each_row("{}\t{}\t{}\t{}")),
    "lvm without time": labview(each_row("\t{1}\t{2}\t{3}\tok"), decimal=",", x="No"),
    "lvm with commas": labview(each_row("{}\t{}\t{}\t{}"), "Comma").replace("\t", ","),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_values_of_the_clean_file(form):
    assert_reads_clean(table(FORMS[form]))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1256", "cp850"]
)
def test_every_encoding_gives_the_values_of_the_clean_file(tmp_path, encoding, ending):
    (tmp_path / "log").write_bytes(CLEAN.replace("\n", ending).encode(encoding))
    found = read_table(tmp_path / "log")
    assert_reads_clean(found)
    assert found.lines.tolist() == [2, 3, 4, 5]


def test_a_code_page_is_taken_in_settings_only_where_it_cannot_matter(tmp_path):
    path = tmp_path / "bench.toml"
    path.write_bytes('unit = "µT"  # поле\n'.encode("cp1251"))
    assert read_text(path, 99).startswith('unit = "µT"  # ')
    path.write_bytes('a = 1\nname = "# поле"\n'.encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2 .* save it as UTF-8"):
        read_text(path, 99)


def test_a_file_cut_anywhere_in_its_last_line_loses_that_line_only():
    whole = "time_s,mode,duty_x\n" + "".join(f"{i / 10:.1f},coast,-0.250\n" for i in range(9))
    for missing in range(2, len("0.8,coast,-0.250\n")):
        found = table(whole[:-missing])
        assert found.numbers("duty_x").tolist() == [-0.25] * 8
        assert "line 10" in found.notes[0]


def test_a_last_line_typed_by_hand_is_not_taken_for_a_cut_one():
    assert len(table("t,x,y\n0,1.5,2.5\n1,1.5,2.5\n2,1.5,2.5\n3,0,0")) == 4


def test_a_file_beyond_the_limit_is_refused(tmp_path):
    (tmp_path / "log").write_bytes(b"1" * (2**20 + 1))
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_text(tmp_path / "log", 2**20)


def test_a_damaged_line_is_left_out_and_named():
    found = table(CLEAN.replace("\n1.0", '\n0.7,"1.8\n0.8,1,20.9,1,2,3\nwatchdog!\n1.0'))
    assert_reads_clean(found)
    assert "line 6: text" in found.notes[0]
    assert "2 lines (4, 5)" in found.notes[1]


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "-1.#IND", "9.9e37", "1e300"])
def test_a_missing_value_is_not_a_number_and_the_row_stays(cell):
    values = table(CLEAN.replace("1.75", cell)).numbers("mag x")
    assert np.array_equal(values, [1.5, np.nan, 2, 2.25], equal_nan=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("1.75", "about 2"), "line 3 has 'about 2' under 'Mag X"),
        (CLEAN.replace(".", ","), "semicolons or tabs"),
        (EUROPEAN.replace("1,75", "1.75"), "line 2 has '1,5'.* line 3 has '1.75'.*--decimal"),
        ("t\tmag x\n0\t1,250\n1\t2,500\n", "decimals or thousands; give --decimal"),
        ("t;mag x\n0;12.345.678\n1;1.234.567\n", "spreadsheet"),
        ("t,mag x,mag x\n0,1,2\n", "columns 2 and 3"),
        ("t,mag_y\n0,1\n", "did you mean 'mag_y'"),
        ("t,mag x,y\n0,1,2\nt,y,mag x\n1,2,1\n", "another order"),
        ("t,mag x,y,z\n0,1,2\n1,1,2\n", "names 4 columns"),
        ("1," * 2000 + "1\n", "limit is 1000"),
        ("1" * 60_000, "limit of 50000"),
    ],
    ids=range(11),
)
def test_what_is_in_doubt_is_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=f"^log.csv: .*{cause}"):
        table(text).numbers("mag x")


def test_the_user_settles_a_doubtful_mark():
    text = "t\tb\n0\t1,250\n1\t2,500\n"
    assert table(text, "comma").numbers("b").tolist() == [1.25, 2.5]
    assert table(text, "point").numbers("b").tolist() == [1250, 2500]


@pytest.mark.parametrize("text", ["", HEADER])
def test_a_file_without_rows_has_an_error_of_its_own(text):
    with pytest.raises(NoRows):
        table(text)


def test_a_workbook_is_named_as_one(tmp_path):
    (tmp_path / "log.xlsx").write_bytes(b"PK\x03\x04" + bytes(99))
    with pytest.raises(InputError, match=r"workbook.*CSV"):
        read_table(tmp_path / "log.xlsx")


@settings(max_examples=60)
@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), min_size=1, max_size=6),
    st.sampled_from([",.", ";.", ";,", "\t.", " ."]),
    st.booleans(),
)
def test_any_numbers_come_back_exactly(rows, marks, header):
    lines = ["abc"] * header + [[f"{v:.17e}".replace(".", marks[1]) for v in row] for row in rows]
    found = table("".join(marks[0].join(line) + "\n" for line in lines))
    assert list(zip(*(found.numbers(name) for name in "123"), strict=True)) == rows


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("time_ms", ["5000", "7000"]),
        ("millis", ["5000", "7000"]),
        ("Time [min]", ["1", "1.033333333"]),
        ("timestamp", ["1699890527", "1699890529"]),
        ("timestamp", ["1699890527000", "1699890529000"]),
        ("timestamp", ["1699890527000000000", "1699890529000000000"]),
        ("Time", ["3782735327.5", "3782735329.5"]),
        ("Time", ["45243.5", "45243.50002314815"]),
        ("Time", ["739203.5", "739203.5000231481"]),
        ("when", ["2023-12-31T23:59:59Z", "2024-01-01T01:00:01+01:00"]),
        ("when", ["31 Dec 2023 23:59:59.250", "1 Jan 2024 00:00:01.250"]),
        ("when", ["31-Dec-2023 23:59:59", "01-Jan-2024 00:00:01"]),
        ("when", ["12/31/2023 11:59:59 PM", "1/1/2024 12:00:01 AM"]),
        ("when", ["01.02.2024 23:59:59,5", "02.02.2024 00:00:01,5"]),
        ("when", ["01/02/2024 10:00:00", "01/02/2024 10:00:02"]),
        ("when", ["23:59:59", "00:00:01"]),
        ("when", ["59:59.0", "00:01.0"]),
        ("Date;Time", ["2024/02/29;23:59:59", "2024/03/01;00:00:01"]),
    ],
)
def test_time_in_any_spelling_gives_the_same_seconds(name, cells):
    found = table(f"n;{name}\n1;{cells[0]}\n2;{cells[1]}\n")
    assert read_times(found).seconds == pytest.approx([0, 2], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,a\n0,1\n100,2\n", "steps of 100; give --time-unit"),
        ("time_s,a\n1699890527000,1\n1699890528000,2\n", "too large for seconds"),
        ("time,a\n01/02/2024 23:59:59,1\n02/02/2024 00:00:01,2\n", "--date-order"),
        ("time,a\n10:00,1\n10:01,2\n", "hours or minutes"),
        ("time,a\n2024-02-28 10:00,1\n2024-02-30 10:01,2\n", "line 3 .* not a time"),
        ("time,a\n" + "1.69989E+12,1\n" * 5, "spreadsheet has rounded"),
        ("T (degC),a\n20,1\n21,2\n", "--time-column"),
    ],
)
def test_a_doubtful_time_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_times(table(text))


@pytest.mark.parametrize(
    ("pattern", "axes", "quantity", "unit"),
    [
        ("rate_{}_deg_s", "xyz", RATE, "deg/s"),
        ("g{}", "xyz", RATE, None),
        ("Gyro{}[°/s]", "XYZ", RATE, "deg/s"),
        ("gyr{}_dps", "xyz", RATE, "deg/s"),
        ("ω{} (rad s⁻¹)", "xyz", RATE, "rad/s"),
        ("omega_{}", "123", RATE, None),
        ("gyro_rad_s[{}]", "012", RATE, "rad/s"),
        ("{} (rad/s)", "pqr", RATE, "rad/s"),
        ("{} rate, rpm", ("Roll", "Pitch", "Yaw"), RATE, "rpm"),
        ("field.angular_velocity.{}", "xyz", RATE, None),
        ("{}gyro", "xyz", RATE, None),
        ("b{}_nt", "xyz", FIELD, "nT"),
        ("B Field - ECF {} (mGauss)", "xyz", FIELD, "mG"),
        ("Mag{}MicroTesla", "XYZ", FIELD, "uT"),
        ("m{} (?T)", "xyz", FIELD, None),
        ("{} (G)", "XYZ", FIELD, "G"),
    ],
)
def test_the_header_points_to_a_vector_and_its_unit(pattern, axes, quantity, unit):
    names = [pattern.format(axis) for axis in axes]
    found = table(";".join(["ax (g)", "ay (g)", "az (g)", *names[::-1]]) + "\n1;2;3;4;5;6\n")
    vector = choose_vector(found, quantity, None)
    assert vector.names == names
    assert getattr(vector_unit(found, vector, None), "symbol", None) == unit
    assert choose_vector(found, FIELD if quantity is RATE else RATE, None) is None


def test_two_sensors_need_the_users_choice_which_may_turn_an_axis():
    found = table("mag1_x,mag1_y,mag1_z,mag2_x,mag2_y,mag2_z\n1,2,3,4,5,6\n")
    with pytest.raises(InputError, match="--mag-columns"):
        choose_vector(found, FIELD, None)
    assert choose_vector(found, FIELD, ["MAG2 Y", "-4", "0"]).values(found).tolist() == [[5, -4, 0]]


def test_an_endless_list_after_a_label_makes_no_columns():
    found = table("gx:1 gy:2\n" * 9 + "gx:" + "1," * 20_000 + "\n")
    assert (found.names, len(found)) == (["gx", "gy"], 9)


def test_two_sensors_in_the_same_columns_are_refused_but_a_changing_state_is_not():
    mixed = table("".join(f"{t},GYR,1,2,3.{t}\n{t},MAG,20,{t},40\n" for t in range(9)))
    with pytest.raises(InputError, match="'GYR', 'MAG'"):
        need_vector(mixed, RATE, "345").values(mixed)
    states = table("".join(f"{t},{'on' if t % 2 else 'off'},1,2,{t}\n" for t in range(20)))
    assert need_vector(states, RATE, "345").values(states)[:, 2].tolist() == list(range(20))
