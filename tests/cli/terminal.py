"""A command on a terminal of its own."""

import contextlib
import fcntl
import os
import subprocess
import termios


class Terminal(contextlib.AbstractContextManager):
    def __init__(self, command, **options):
        self._keyboard, self.device = os.openpty()
        termios.tcsetwinsize(self.device, (50, 100))
        self.shown = b""
        options["env"] = options.get("env", os.environ) | {"TERM": "xterm"}
        self.process = subprocess.Popen(
            list(map(str, command)),
            **dict.fromkeys(["stdin", "stdout", "stderr"], self.device),
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
            **options,
        )

    def shows(self, text, times=1):
        while self.shown.count(text.encode()) < times:
            self.shown += os.read(self._keyboard, 2**16)

    def type(self, text):
        os.write(self._keyboard, text.encode())

    @property
    def echoes(self):
        return bool(termios.tcgetattr(self._keyboard)[3] & termios.ECHO)

    def __exit__(self, *exception):
        self.process.kill()
        self.process.wait()
        os.close(self.device)
        os.close(self._keyboard)
