"""Live sensors for a sink, and a subscriber to it."""

import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import msgpack
import numpy as np
import zmq
from nodes.clients import PATIENCE

FS = 250
BEDS = ("bed", "cot")


def message(samples, index, **more):
    fixed = {"v": 1, "type": "samples", "fs": FS, "channels": ["II"], "dtype": "<f8"}
    return msgpack.packb(fixed | more | {"index": index, "data": samples.tobytes()})


class Ward:
    """The sensors' socket and a subscriber."""

    def __init__(self, context, source, output):
        self.source, self.output = source, output
        self.sensor, self.subscriber = context.socket(zmq.XPUB), context.socket(zmq.SUB)
        self.sensor.rcvtimeo = self.subscriber.rcvtimeo = 3000 * PATIENCE
        self.subscriber.subscribe(b"")
        self.subscriber.connect(output)
        self.sensor.connect(source)
        self.got = defaultdict(list)

    def read_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            topic, payload = self.subscriber.recv_multipart()
            self.got[topic.decode().rstrip("/")].append(msgpack.unpackb(payload))

    def of(self, topic, kind):
        return [message for message in self.got[topic] if message["type"] == kind]

    def runs(self, bed):
        return list(dict.fromkeys(message["run"] for message in self.of(f"{bed}/clean", "samples")))

    def last_statuses(self, bed):
        """One for each run."""
        return list(
            {message["run"]: message["rows"][0] for message in self.of(f"{bed}/status", "rows")}.values()
        )

    def has_ended(self, bed):
        return any(end["run"] == self.runs(bed)[-1] for end in self.of(f"{bed}/quality", "end"))

    @contextmanager
    def sending_live(self, samples):
        """Gives a list that ends up holding the count of samples that each sensor sent."""
        stop, sent = threading.Event(), [0]

        def send():
            while not stop.wait(0.1):
                data = samples.take(np.arange(sent[0], sent[0] + 25), mode="wrap")
                for bed in BEDS:
                    self.sensor.send_multipart([f"{bed}/raw/".encode(), message(data, sent[0])])
                sent[0] += 25
            for bed in BEDS:
                self.sensor.send_multipart([f"{bed}/raw/".encode(), msgpack.packb({"v": 1, "type": "end"})])

        self.sensor.recv()  # the node's subscription
        with ThreadPoolExecutor(1) as thread:
            thread.submit(send)
            try:
                yield sent
            finally:
                stop.set()
