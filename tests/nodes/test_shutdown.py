"""Closing never waits for ever, even where libzmq does."""

import subprocess
import sys
import textwrap

import pytest
from nodes.clients import PATIENCE
from streamemd_nodes.workers import link
from streamemd_nodes.workers.local import local_workers

OPENINGS = {
    "workers": "link.Link('127.0.0.1', [])",
    "output": "open_output(parse_address(sys.argv[1], bind=True))",
    "source": "open_source(parse_address(sys.argv[1], bind=False))",
}


@pytest.mark.parametrize("opening", OPENINGS)
def test_a_program_exits_though_its_context_never_ends(address, opening):
    # A socket that nobody closes holds up its context for good, as one caught in libzmq's race does.
    program = f"""
        import sys, zmq
        from streamemd_nodes.transports import open_output, open_source, sockets
        from streamemd_nodes.transports.address import parse_address
        from streamemd_nodes.workers import link

        class Stuck(zmq.Context):
            def term(self):
                unclosed = self.socket(zmq.PAIR)
                print("ending", flush=True)
                super().term()
                print("ended")

        zmq.Context = Stuck
        link.GRACE_SECONDS = sockets.GRACE_SECONDS = 1
        {OPENINGS[opening]}.close()
        print("closed")
    """
    command = [sys.executable, "-c", textwrap.dedent(program), address("tcp")]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=True)
    assert sorted(done.stdout.split()) == ["closed", "ending"]
    assert not done.stderr


def test_nothing_is_sent_to_workers_that_were_killed(monkeypatch):
    sent = []
    with local_workers(1, [{"kind": "generic"}]) as pool:
        assert len(pool.workers) == 1
        monkeypatch.setattr(link.Link, "_send", lambda *message: sent.append(message))
    assert not sent
    assert all(process.poll() is not None for process in pool.processes)
