"""Runs the real program in a pseudo-terminal."""

import os
import select
import subprocess
import time
from contextlib import contextmanager, suppress
from threading import Thread

from support.commands import LABX
from support.timing import PATIENCE


class Terminal:
    def __init__(self, process, descriptor):
        self.process, self.descriptor, self.shown, self.is_open = (
            process,
            descriptor,
            bytearray(),
            True,
        )
        self._reader = Thread(target=self._read)
        self._reader.start()

    def press(self, keys):
        os.write(self.descriptor, keys.encode())

    def wait_for(self, text, start=0):
        deadline = time.monotonic() + PATIENCE
        while self.shown.find(text.encode(), start) < 0:
            assert time.monotonic() < deadline, self.shown[-2000:]
            time.sleep(0.002)

    def close(self):
        if self.is_open:
            self.is_open = False
            self._reader.join()
            os.close(self.descriptor)

    def _read(self):
        with suppress(OSError):
            while self.is_open:
                if select.select([self.descriptor], [], [], 0.05)[0]:
                    self.shown += os.read(self.descriptor, 1 << 16)


@contextmanager
def in_a_terminal(*arguments, size=(80, 24)):
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(ours, size[::-1])
    environment = os.environ | {
        "TERM": "xterm-256color",
        "COLUMNS": str(size[0]),
        "LINES": str(size[1]),
    }
    # The child makes it its controlling terminal, so that closing it sends SIGHUP.
    attach = "import os, sys; os.login_tty(0); os.execv(sys.argv[1], sys.argv[1:])"
    command = [LABX[0], "-c", attach, *LABX, *map(str, arguments)]
    with subprocess.Popen(command, stdin=theirs, env=environment) as process:
        os.close(theirs)
        terminal = Terminal(process, ours)
        try:
            yield terminal
        finally:
            process.kill()
            terminal.close()
