import re

from tests.cli.terminal import Terminal
from tests.support import QMPST

BOB = """
import os
from participants import teleportation

def bob(s):
    teleportation.bob(s)
    if os.path.exists("speak"):
        print(f"[bold]said[/bold] :smile: {s.shot}")
"""


def screen(shown):
    """The lines that are left, for a program that only ever rewrites the last one."""
    lines = [line.rpartition("\x1b[2K")[2] for line in shown.decode().split("\r\n")]
    return [re.sub(r"\x1b\[[\d;?]*\w", "", line) for line in lines[:-1]]


def test_what_a_role_prints_stays_above_the_bar_and_the_cursor_stays_visible(tmp_path):
    (tmp_path / "bob.py").write_text(BOB)
    command = [*QMPST, "run", "teleportation", "--role", "Bob=bob.py:bob", "--shots", 10**8]
    with Terminal(command, cwd=tmp_path) as terminal:
        terminal.shows("0%")
        (tmp_path / "speak").touch()
        terminal.shows("said", times=30)
    lines = screen(terminal.shown[: terminal.shown.rindex(b"\r\n") + 2])
    first = int(lines[0].split()[-1])
    assert lines == [f"[bold]said[/bold] :smile: {first + n}" for n in range(len(lines))]
    assert b"\x1b[?25l" not in terminal.shown
