"""Options of the commands that read an external table."""

from enum import StrEnum
from typing import Annotated

import typer


class Decimal(StrEnum):
    point = "point"
    comma = "comma"


DecimalOption = Annotated[
    Decimal | None, typer.Option("--decimal", help="The decimal mark, if 1,234 could be either.")
]
SheetOption = Annotated[
    str | None,
    typer.Option(
        "--sheet", metavar="NAME", help="One of several tables in an .xlsx, .mat or .tdms."
    ),
]
