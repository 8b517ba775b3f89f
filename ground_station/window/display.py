"""Finding out, before Qt aborts the process over it, whether a window can be opened."""

import ctypes
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path

from sim_reference.files.errors import InputError

_LIBRARIES = (
    "libegl1 libgl1 libdbus-1-3 libfontconfig1 libglib2.0-0 libxkbcommon0 libxkbcommon-x11-0 "
    "libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-render-util0 "
    "libxcb-shape0 libxcb-xkb1"
)
_WITHOUT = "`tumble run` needs no window"


def check_display(environment: Mapping[str, str] = os.environ) -> None:
    try:
        from PySide6 import QtCore, QtWidgets  # noqa: F401
    except ModuleNotFoundError:
        raise InputError("the window needs Qt: pip install PySide6-Essentials pyqtgraph") from None
    except ImportError as error:
        raise InputError(_missing_library(error)) from None
    platform = environment.get("QT_QPA_PLATFORM", "")
    if not sys.platform.startswith("linux") or platform not in ("", "xcb"):
        return
    if environment.get("WAYLAND_DISPLAY") and not platform:
        return
    if not environment.get("DISPLAY"):
        raise InputError(
            "there is no display to open the window on: use a desktop session or `ssh -X`, or "
            f"install xvfb and use `xvfb-run`. {_WITHOUT}"
        )
    plugins = QtCore.QLibraryInfo.path(QtCore.QLibraryInfo.LibraryPath.PluginsPath)
    try:
        if (plugin := Path(plugins) / "platforms" / "libqxcb.so").exists():
            ctypes.CDLL(str(plugin))
        answers = _x_server_answers(environment["DISPLAY"])
    except OSError as error:
        raise InputError(_missing_library(error)) from None
    if not answers:
        raise InputError(
            f"the display {environment['DISPLAY']} does not answer; check DISPLAY. {_WITHOUT}"
        )


def _x_server_answers(display: str) -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(os.fsencode(display), None))
    try:
        return not xcb.xcb_connection_has_error(connection)
    finally:
        xcb.xcb_disconnect(connection)


def _missing_library(error: Exception) -> str:
    if not sys.platform.startswith("linux"):
        return f"Qt cannot be loaded: {error}. Reinstall it: pip install -U PySide6-Essentials"
    named = re.search(r"(lib[\w.+-]+): cannot open", str(error))
    cause = f"Qt needs the system library {named[1]}" if named else f"Qt cannot be loaded: {error}"
    return f"{cause}. On Debian or Ubuntu: sudo apt install {_LIBRARIES}. {_WITHOUT}"
