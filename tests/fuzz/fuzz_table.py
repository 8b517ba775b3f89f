"""Coverage-guided fuzzing of the table reader and of all that reads a log. Needs atheris.

    python tests/fuzz/fuzz_table.py -max_total_time=120 -timeout=5 CORPUS_FOLDER

Any file must give a log or an InputError: no other exception, no warning and no long wait.
"""

import contextlib
import random
import sys
import warnings
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["sim_reference"]):
    from ground_station.importing.log import read_log
    from ground_station.importing.options import LogOptions
    from sim_reference.files.errors import InputError
    from sim_reference.files.tables.reader import parse_table
    from sim_reference.files.tables.times import read_times
    from sim_reference.files.text import decode

NAMES = "gx (deg/s),gy (deg/s),gz (deg/s),mx,my,mz\n"
LABVIEW = (
    "LabVIEW Measurement\nSeparator\tTab\nDecimal_Separator\t.\n***End_of_Header***\n"
    "Y_Unit_Label\trpm\trpm\trpm\nDelta_X\t0.5\n***End_of_Header***\nX_Value\twx\twy\twz\tComment\n"
)
SEEDS = (
    ("time_ms," + NAMES, "{n}00,1.5,2,3,{n},-{n}.5,7\n"),
    ("# log\nDate;Time;" + NAMES.replace(",", ";"), "1/2/2024;9:00:{n:02} PM;1,5;2;3;{n};5;6\n"),
    ('"when",' + NAMES, '2024-01-01T23:59:{n:02}.5+01:00,"1,234.5",2,3,{n},NaN,(7)\n'),
    (",Gyro,,\nt,x,y,z\ns,dps,dps,dps\n", "0.{n:02},1,2,3\n"),
    ("% time p q r\n", "16 Nov 2019 17:00:{n:02}  1e0 -2 3\n"),
    (
        "boot\n",
        "12:00:{n:02}.100 -> Gyro X: 1 Y: 2 Z: {n} rad/s\n12:00:{n:02}.200 -> mag=(1,2,3)\n",
    ),
    (LABVIEW, "\t1\t2\t{n}\n"),
)
WORDS = (*'" \n\t,;:-.()#%=|\0²٣−µ°', "e999", "1e300", "1e-320", "nan", "Total", "4294967295")
CHOICES = (
    LogOptions(),
    LogOptions(time_column=1, time_unit="s", rate_columns="2,3,4", rate_unit="deg/s"),
    LogOptions(angle_columns=2, angle_unit="deg", valve_columns=3, wheel_columns=4, until_s=9),
)


def mutate(data, largest, seed):
    """Bytes at random, or as often a piece that means something in a table."""
    chance = random.Random(seed)
    if chance.random() < 0.5:
        return atheris.Mutate(data, largest)
    at = chance.randrange(len(data) + 1)
    return (data[:at] + chance.choice(WORDS).encode() + data[at + chance.randrange(3) :])[:largest]


def read(data):
    with contextlib.suppress(InputError):
        decode(data)
    try:
        table = parse_table(decode(data, any_code_page=True), "log")
    except InputError:
        return
    assert all(len(column.cells) == len(table) > 0 for column in table.columns)
    assert (np.diff(table.lines) > 0).all()
    with contextlib.suppress(InputError):
        assert len(read_times(table).seconds) == len(table)
    for options in CHOICES:
        with contextlib.suppress(InputError):
            columns = read_log(table, options).columns
            assert (np.diff(columns["time_s"]) > 0).all()
            assert np.isfinite(columns["rate_z_deg_s"]).all()
            assert not any(np.isinf(column).any() for column in columns.values())


if __name__ == "__main__":
    warnings.simplefilter("error")
    if (corpus := Path(sys.argv[-1])).is_dir():
        for index, (header, row) in enumerate(SEEDS):
            text = header + "".join(row.format(n=n) for n in range(3 if index else 14))
            (corpus / f"seed-{index}").write_text(text, encoding="utf-8")
    atheris.Setup(sys.argv, read, custom_mutator=mutate)
    atheris.Fuzz()
