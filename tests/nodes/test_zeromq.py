import math
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from threading import Event

import numpy as np
import pytest
from streamemd_nodes.events import End, Layout, Topic
from streamemd_nodes.sensors.replay import play
from streamemd_nodes.transports import open_output, open_source
from streamemd_nodes.transports.address import parse_address
from streamemd_nodes.transports.limits import MAX_MESSAGE_BYTES

PATIENCE = 60
END = End(Topic("bed", "raw"), "r")
ROOT = Path(__file__).parents[2]


def test_a_connecting_source_recovers_from_an_oversized_frame(address):
    to = address("tcp")
    with (
        closing(open_output(parse_address(to, bind=True))) as output,
        closing(open_source(parse_address(to, bind=False))) as source,
    ):
        assert any(source.read(0.01) or output.has_subscriber(END.topic) for _ in range(100 * PATIENCE))
        output.send(END)
        output.send_frames([b"bed/raw/", bytes(2 * MAX_MESSAGE_BYTES + 1)])
        assert source.read(PATIENCE) == END
        assert any(output.send(END) or source.read(0.05) == END for _ in range(20 * PATIENCE))


@pytest.mark.parametrize("sender_binds", [True, False])
def test_an_unlimited_replay_waits_for_a_reader_that_stalls(address, sender_binds):
    to, stop, count = address("tcp"), Event(), 1500 * 8192  # more than all the queues between hold
    piece, progress = np.arange(8192.0)[:, None], Event()

    def pieces():
        for _ in range(count // len(piece)):
            progress.set()
            yield piece

    def send():
        with closing(open_output(parse_address(to, bind=sender_binds), lossless_until=stop)) as output:
            return play(pieces(), "bed", Layout(360, ("a",), ("",)), output, stop, math.inf)

    with (
        closing(open_source(parse_address(to, bind=not sender_binds))) as source,
        ThreadPoolExecutor() as pool,
    ):
        sending, received = pool.submit(send), 0
        try:
            event = source.read(PATIENCE)
            while progress.wait(0.3):
                progress.clear()
            assert not sending.done()
            while not isinstance(event, End):
                assert (event.index, event.seq, event.lossless) == (received, received // 8192, True)
                received += len(event.data)
                event = source.read(PATIENCE)
        finally:
            stop.set()
        assert received == sending.result() == count


def example(heading):
    code = re.search(
        rf"### {heading}\n.*?```python\n(.*?)```", (ROOT / "docs/reference/messages.md").read_text(), re.S
    )[1]
    assert "streamemd" not in code
    return [sys.executable, "-c", code]


def test_the_documented_sensor_and_subscriber_work_as_they_stand(start, address):
    sink, out = address("tcp"), address("tcp")
    flags = ["--from", f"bind:{sink}", "--to", out, "--once", "--workers", 0]
    node = start("run", ROOT / "configs/ecg_sink.toml", *flags)
    node.wait_for("Ready")
    with subprocess.Popen([*example("A subscriber"), out], stdout=subprocess.PIPE, text=True) as subscriber:
        try:
            subprocess.run([*example("A sensor"), sink], check=True, timeout=PATIENCE)
            lines = [line.split() for line in subscriber.communicate(timeout=PATIENCE)[0].splitlines()]
        finally:
            subscriber.kill()
    assert subscriber.returncode == 0
    assert [int(line[1]) for line in lines if line[0] == "sample"] == list(range(1250))
    assert [int(line[1]) for line in lines if line[0] == "beat"] == pytest.approx(
        range(100, 1250, 200), abs=2
    )
    node.finish()
