"""The terminal display in tmux."""

import shlex
import subprocess
import tempfile
from pathlib import Path

from bench.receivers import Receiver
from bench.servers import RTEMPO, wait_for
from rtempo.display.text import printable
from tests.programs import require


def test_names_cannot_command_the_terminal():
    assert printable("Gerät\x1b[2J\n\u202e") == "Gerät\\x1b[2J \\u202e"


def test_the_screen_shows_the_show_takes_keys_and_is_restored_after_sigterm():
    with tempfile.TemporaryDirectory() as folder, Receiver() as receiver:

        def tmux(*words):
            return subprocess.check_output([require("tmux"), "-u", "-S", f"{folder}/tmux", *words], text=True)

        def see(*words, seconds=30):
            wait_for(lambda: all(word in tmux("capture-pane", "-p") for word in words), seconds)

        demo = shlex.join(["sh", "-c", f'echo $$ > {folder}/pid; exec "$@"', "sh", *RTEMPO, "demo", "--bpm", "120"])
        tmux(
            "new", "-d", "-x80", "-y24", f"echo before; {demo} --osc {receiver.port}; echo ended $?; stty -a; sleep 60"
        )
        try:
            see("LOCKED", "120.0 BPM", "██████", "demo music at 120 BPM", f"osc 127.0.0.1:{receiver.port}", seconds=200)
            tmux("send-keys", "--", "/", "+", "+", "h", "m")
            see("60.0 BPM", "offset +10 ms", "HELD, MUTED")
            tmux("send-keys", "r")
            see("60-110 BPM")
            subprocess.run(["kill", Path(folder, "pid").read_text().strip()], check=True)
            see("before", "ended 0", " icanon ", " echo ")
        finally:
            tmux("kill-server")
