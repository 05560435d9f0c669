"""Finding out whether a window can be opened, before anything that needs one is started."""

import ctypes
import os


def why_no_window() -> str | None:
    """Why Gazebo's window cannot open, or None if nothing is known to stop it.

    The window needs an X display, also under Wayland, unless the user has told Qt otherwise.
    """
    if os.environ.get("QT_QPA_PLATFORM", "") not in ("", "xcb"):
        return None
    display = os.environ.get("DISPLAY")
    if not display:
        return "DISPLAY is not set"
    try:
        xlib = ctypes.CDLL("libX11.so.6")
    except OSError:  # a Gazebo from conda brings its own
        return None
    xlib.XOpenDisplay.restype = ctypes.c_void_p
    connection = xlib.XOpenDisplay(os.fsencode(display))
    if not connection:
        return f"the display '{display}' does not answer, or does not let this user in"
    xlib.XCloseDisplay(ctypes.c_void_p(connection))
    return None
