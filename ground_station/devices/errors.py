"""How a procedure on a bench can end early."""


class BenchFault(RuntimeError):
    """A device is missing, silent or misbehaving. The message says which. Exit status 3."""


class Stopped(Exception):
    """The operator, or a signal, ended a procedure. Exit status 130."""


class AdapterFault(BenchFault):
    """The CAN adapter of a hil bench cannot be opened, or its bus is unfit for it."""
