import queue
import signal
import socket
import subprocess
import sys
import threading
import uuid

import numpy as np
import pytest
import wfdb
import zmq
from nodes.ward import Ward

from streamemd.simulation.ecg import ecg_noise, synthetic_ecg

PATIENCE = 120  # seconds; a first start compiles

# liblsl falls back to broadcasting if this file has a comment or an indented line.
LSL_ON_LOOPBACK = """\
[ports]
IPv6 = disable
PortRange = 128
[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -3
"""


@pytest.fixture(scope="session", autouse=True)
def lsl_on_loopback(tmp_path_factory):
    """Keeps LSL discovery on this machine, and apart from every other test run. Children inherit it."""
    session = uuid.uuid4().hex
    config = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    config.write_text(LSL_ON_LOOPBACK.format(session=session))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSLAPICFG", str(config))
        yield session


@pytest.fixture
def address():
    """Makes an unused address for a transport."""
    taken = set()

    def make(transport):
        if transport == "lsl":
            return f"lsl://s{uuid.uuid4().hex[:8]}"
        for _ in range(100):
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", 0))
                port = probe.getsockname()[1]
            if port not in taken:
                break
        taken.add(port)
        return f"tcp://127.0.0.1:{port}"

    return make


@pytest.fixture
def ward(address):
    context = zmq.Context()
    yield Ward(context, address("tcp"), address("tcp"))
    context.destroy(linger=0)


class Command:
    """The streamemd command in a process of its own."""

    def __init__(self, arguments):
        command = [sys.executable, "-X", "faulthandler", "-m", "streamemd_nodes", *map(str, arguments)]
        own_group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # or Ctrl-Break would reach pytest
        self.process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, creationflags=own_group
        )
        self.output = ""
        self._lines = queue.Queue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.process.stdout as lines:
            for line in lines:
                self.output += line
                self._lines.put(line)
        self._lines.put(None)

    def wait_for(self, text):
        while (line := self._lines.get(timeout=PATIENCE)) is not None:
            if text in line:
                return line
        pytest.fail(f"it exited without saying {text!r}:\n{self.output}")

    def interrupt(self):
        self.process.send_signal(getattr(signal, "CTRL_BREAK_EVENT", signal.SIGINT))

    def finish(self, code=0):
        try:
            self.process.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            # It prints where each thread is, and the test fails.
            self.process.send_signal(signal.SIGTERM if sys.platform == "win32" else signal.SIGABRT)
            self.process.wait(PATIENCE)
        self._reader.join(PATIENCE)
        assert self.process.returncode == code, self.output
        assert "Traceback" not in self.output
        return self.output


@pytest.fixture
def start():
    commands = []

    def launch(*arguments):
        commands.append(Command(arguments))
        return commands[-1]

    yield launch
    for command in commands:
        command.process.kill()
        command.process.wait()
        print(command.output)


@pytest.fixture(scope="session")
def two_leads():
    """Twelve seconds of noisy ECG at 250 Hz, ending in the middle of a window."""
    ecg = synthetic_ecg(12.3, 250).samples
    noise = [ecg_noise(len(ecg), 250, white=0.03, wander=0.1, seed=seed) for seed in (1, 2)]
    return np.stack([ecg + noise[0], -0.6 * ecg + noise[1]], axis=1)


@pytest.fixture
def record(tmp_path, two_leads):
    wfdb.wrsamp("bed", 250, ["mV", "mV"], ["II", "V1"], two_leads, fmt=["16", "16"], write_dir=str(tmp_path))
    return tmp_path / "bed.hea"
