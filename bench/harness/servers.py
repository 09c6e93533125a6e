"""Real audio servers without a sound card, each private to its caller, and music played into them."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from rtempo import host_clock

JACK_RATE, JACK_PERIOD = 48_000, 256
RTEMPO = (sys.executable, "-m", "rtempo")
ROOT = Path(__file__).parents[2]


def wait_for(condition: Callable[[], object], seconds: float = 30.0, every_seconds: float = 0.02) -> object:
    """The condition's first true value."""
    end = host_clock.now() + seconds
    while not (value := condition()):
        if host_clock.now() > end:
            raise TimeoutError(f"still waiting after {seconds:g} s")
        time.sleep(every_seconds)
    return value


@contextmanager
def running(*command: object, **options: object) -> Iterator[subprocess.Popen]:
    """A process that is ended when the block is."""
    with subprocess.Popen([str(word) for word in command], **{"stdin": subprocess.DEVNULL} | options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                process.kill()


def serves(port: int) -> bool:
    """Whether something listens on that TCP port of loopback."""
    with socket.socket() as probe:
        return not probe.connect_ex(("127.0.0.1", port))


def enter_own_network(module: str) -> None:
    """Unless loopback is all that this process can reach, run `module` again in a new network namespace, and exit."""
    interfaces = (name for _, name in socket.if_nameindex() if name != "lo")
    if any(subprocess.check_output(["ip", "-o", "address", "show", name]) for name in interfaces):
        isolate = ["unshare", "--net", "--map-root-user", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
        sys.exit(subprocess.run([*isolate, sys.executable, "-m", module, *sys.argv[1:]]).returncode)


def _succeeds(env: dict[str, str], *command: str) -> bool:
    return subprocess.run(command, env=env, capture_output=True).returncode == 0


def jack_environment() -> dict[str, str]:
    # JACK has room for eight server names, and a killed server keeps its place. So each worker reuses one name.
    name = "rtempo-test" + os.environ.get("PYTEST_XDIST_WORKER", "")
    private = {"JACK_DEFAULT_SERVER": name, "JACK_NO_START_SERVER": "1", "JACK_NO_AUDIO_RESERVATION": "1"}
    return {**os.environ, **private}


@contextmanager
def jack_server(env: dict[str, str], period: int = JACK_PERIOD) -> Iterator[subprocess.Popen]:
    quiet = {"env": env, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with running("jackd", "-r", "-d", "dummy", "-r", JACK_RATE, "-p", period, **quiet) as server:
        wait_for(lambda: _succeeds(env, "jack_lsp"))
        yield server


@contextmanager
def jack_player(env: dict[str, str], bpm: float) -> Iterator[subprocess.Popen]:
    """The demo music as the JACK device "player". Its stdout gives the host time of each beat."""
    with running(
        sys.executable, "-m", "bench.harness.jack_player", bpm, env=env, cwd=ROOT, stdout=subprocess.PIPE
    ) as player:
        player.stdout.readline()
        yield player


@contextmanager
def pulse_environment() -> Iterator[dict[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, ".asoundrc").write_text("pcm.!default pulse\nctl.!default pulse\n")
        cache = os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))  # keep the compiled kernels
        private = {"HOME": folder, "XDG_RUNTIME_DIR": folder, "PULSE_SERVER": f"unix:{folder}/pulse/native"}
        yield {**os.environ, **private, "XDG_CACHE_HOME": cache}


@contextmanager
def pulse_server(env: dict[str, str], music: Path | None = None) -> Iterator[subprocess.Popen]:
    """A server with the outputs "room", the default, and "hall". `music` plays in the room, which the input hears."""
    quiet = {"env": env, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    # Without norewinds an idle sink works 2 s ahead, and a new stream waits for that.
    sink = "module-null-sink sink_name={0} sink_properties=device.description={0} norewinds=1"
    modules = ("-L", "module-native-protocol-unix", "-L", sink.format("room"), "-L", sink.format("hall"))
    with running("pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", *modules, **quiet) as server:
        wait_for(lambda: _succeeds(env, "pactl", "set-default-source", "room.monitor"))
        with pulse_player(env, music) if music else nullcontext():
            yield server


def pulse_player(env: dict[str, str], music: Path, sink: str = "room") -> AbstractContextManager[subprocess.Popen]:
    return running("paplay", "--latency-msec=200", f"--device={sink}", music, env=env, stderr=subprocess.DEVNULL)
