import subprocess
import sys
import zipfile
from datetime import datetime, timedelta

import h5py
import nptdms
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from sim_reference.files.errors import InputError
from sim_reference.files.tables.reader import read_table
from sim_reference.files.tables.times import read_times
from sim_reference.files.tables.vectors import RATE, need_vector, vector_unit

TIME = np.arange(20) / 4
RATES = np.column_stack([TIME + 25.013, 987 - TIME, -1e-7 * TIME])
MOMENTS = [datetime(2024, 5, 1, 23, 59, 58) + timedelta(seconds=t) for t in TIME]


def workbook(path, times=MOMENTS, sheets=("Data",)):
    book = openpyxl.Workbook()
    book.active.append(["Operator", "A. N. Other", 2024])
    for title in sheets:
        sheet = book.create_sheet(title)
        for row in (["Spin test"], [], ["Time", "Gyro X", "Gyro Y", "Gyro Z", "Note"]):
            sheet.append(row)
        for time, rates in zip(times, RATES.tolist(), strict=True):
            sheet.append([time, *rates])
    book.save(path)


def mat_7_3(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in (("log/t", TIME[None]), ("log/gyro", RATES.T)):
            file.create_dataset(name.replace("log/t", "time"), data=array).attrs["MATLAB_class"] = (
                np.bytes_("double")
            )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def tdms(path, stamped=False):
    properties = {"unit_string": "deg/s"} | ({} if stamped else {"wf_increment": 0.25})
    axes = zip("XYZ", RATES.T.copy(), strict=True)
    channels = [nptdms.ChannelObject("IMU", f"Gyro {n}", data, properties) for n, data in axes]
    if stamped:
        channels.append(nptdms.ChannelObject("IMU", "Time", np.array(MOMENTS, "datetime64[us]")))
    with nptdms.TdmsWriter(path) as writer:
        writer.write_segment(channels)


WRITERS = {
    "workbook": workbook,
    "workbook of durations": lambda path: workbook(path, [timedelta(0, t) for t in TIME]),
    "mat": lambda path: savemat(path, {"t": TIME, "gyro": RATES, "J": np.eye(3), "who": "me"}),
    "mat structure": lambda path: savemat(path, {"log": {"t": TIME, "w": RATES.T}}),
    "simulink": lambda path: savemat(
        path, {"out": {"time": TIME, "signals": {"values": RATES, "label": "omega"}}}
    ),
    "mat 7.3": mat_7_3,
    "tdms waveform": tdms,
    "tdms with times": lambda path: tdms(path, stamped=True),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_kind_of_file_gives_its_times_and_rates(tmp_path, kind):
    WRITERS[kind](path := tmp_path / "log.mat")
    table = read_table(path)
    assert read_times(table).seconds == pytest.approx(TIME, abs=1e-5)
    gyro = need_vector(table, RATE, None)
    assert gyro.values(table) == pytest.approx(RATES, rel=1e-14)
    assert (vector_unit(table, gyro, None) is not None) == kind.startswith("tdms")


@pytest.mark.parametrize("kind", ["workbook", "mat", "mat 7.3"])
def test_a_file_that_was_cut_short_is_refused_plainly(tmp_path, kind):
    WRITERS[kind](path := tmp_path / "log.mat")
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match=r"log\.mat: cannot be read as"):
        read_table(path)


def test_a_workbooks_column_of_dates_counts_the_days_beside_its_column_of_times(tmp_path):
    book, hours = openpyxl.Workbook(), [0, 1, 26, 70]
    book.active.append(["Date", "Time", "a", "b"])
    for moment in (MOMENTS[0] + timedelta(hours=later) for later in hours):
        book.active.append([moment.date(), moment.time(), 1, 2])
    book.save(path := tmp_path / "log.xlsx")
    assert (read_times(read_table(path)).seconds / 3600).tolist() == hours


def test_an_opendocument_spreadsheet_is_named_as_such(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "log.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    with pytest.raises(InputError, match=r"is an \.ods file"):
        read_table(path)


def test_one_of_several_sheets_must_be_named_and_keeps_its_row_numbers(tmp_path):
    workbook(path := tmp_path / "log.xlsx", sheets=("Run 1", "Run 2"))
    with pytest.raises(InputError, match="give --sheet 'Run 1' or 'Run 2'"):
        read_table(path)
    assert read_table(path, sheet="run 2").lines[0] == 4


def test_the_reader_loads_no_library_for_files_that_it_has_not_met():
    script = "import sys, sim_reference.files.tables.reader; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"openpyxl", "nptdms", "h5py", "scipy.io"} & set(loaded)
