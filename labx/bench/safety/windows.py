"""On Windows, a closed console and a logoff come not as signals but as events and messages."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread

_CONSOLE_CLOSED, _CONSOLE_LOGOFF, _CONSOLE_SHUTDOWN = 2, 5, 6
_WM_QUIT, _WM_ENDSESSION, _WINDOW_PROCEDURE = 0x12, 0x16, -4


def on_console_event(stop: Callable[[], None], event: int) -> bool:
    if handled := event in (_CONSOLE_CLOSED, _CONSOLE_LOGOFF, _CONSOLE_SHUTDOWN):
        stop()
    return handled


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    @contextmanager
    def stop_with_windows(stop: Callable[[], None]) -> Iterator[None]:
        kernel32, user32, listening = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32"), Event()
        prototype = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
        handler = prototype(lambda event: on_console_event(stop, event))
        kernel32.SetConsoleCtrlHandler(handler, True)
        window = Thread(target=_hear_logoff, args=(stop, listening), daemon=True)
        window.start()
        listening.wait(1)
        try:
            yield
        finally:
            user32.PostThreadMessageW(window.native_id, _WM_QUIT, 0, 0)
            kernel32.SetConsoleCtrlHandler(handler, False)

    def _hear_logoff(stop: Callable[[], None], listening: Event) -> None:
        """An interactive program is told of a logoff only through a window, here a hidden one."""
        user32 = ctypes.WinDLL("user32")
        message_types = wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM
        prototype = ctypes.WINFUNCTYPE(wintypes.LPARAM, *message_types)
        user32.DefWindowProcW.argtypes = message_types
        user32.DefWindowProcW.restype = wintypes.LPARAM
        user32.CreateWindowExW.restype = wintypes.HWND

        def handle(window: int, message: int, ending: int, detail: int) -> int:
            if message == _WM_ENDSESSION and ending:
                stop()
            return int(user32.DefWindowProcW(window, message, ending, detail))

        procedure, message = prototype(handle), wintypes.MSG()
        window = user32.CreateWindowExW(0, "STATIC", "labx", 0, 0, 0, 0, 0, None, None, None, None)
        install = getattr(user32, "SetWindowLongPtrW", user32.SetWindowLongW)
        install(wintypes.HWND(window), _WINDOW_PROCEDURE, procedure)
        listening.set()
        while user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
            user32.DispatchMessageW(ctypes.byref(message))
        user32.DestroyWindow(wintypes.HWND(window))

else:

    @contextmanager
    def stop_with_windows(stop: Callable[[], None]) -> Iterator[None]:
        yield
