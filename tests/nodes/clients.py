"""Subscribers as a user would write them from docs/reference/messages.md, with nothing of streamemd."""

import struct
import time
from dataclasses import dataclass, field

import msgpack
import numpy as np
import zmq

SIGNALS = ("clean", "qrs", "p_wave")
TABLES = ("beats", "quality")
ALL_TABLES = (*TABLES, "lone_p", "events", "mode_stats", "triggers")
PATIENCE = 60


@dataclass
class Product:
    values: list = field(default_factory=list)  # a list for each sample, or a map for each row
    times: list = field(default_factory=list)
    fs: float = 0
    channels: list = field(default_factory=list)
    units: list = field(default_factory=list)
    types: list | None = None


class ZmqClient:
    def __init__(self, endpoint, products=SIGNALS + TABLES):
        self._socket = zmq.Context().socket(zmq.SUB)
        self._socket.rcvtimeo = 1000 * PATIENCE
        self._socket.subscribe(b"")
        self._socket.connect(endpoint)
        self._products = products

    def collect(self, counts):
        """Everything up to each product's `end`, whatever the counts."""
        got = {name: Product() for name in self._products}
        seen = dict.fromkeys(got, 0)
        unfinished = set(got)
        while unfinished:
            topic, payload = self._socket.recv_multipart()
            name, message = topic.decode().split("/")[1], msgpack.unpackb(payload)
            if name in ("status", "lone_p") and name not in got:
                continue
            assert (message["v"], message["seq"]) == (1, seen[name])
            assert message["run"]
            assert isinstance(message["time"], float)
            seen[name] += 1
            if message["type"] == "end":
                unfinished.remove(name)
            elif message["type"] == "rows":
                got[name].values += message["rows"]
            else:
                self._add_samples(got[name], message)
        self._socket.context.destroy(linger=0)
        return got

    @staticmethod
    def _add_samples(product, message):
        assert message["index"] == len(product.values)
        code = {"<f4": "f", "<f8": "d"}[message["dtype"]]
        samples = list(struct.iter_unpack(f"<{len(message['channels'])}{code}", message["data"]))
        product.values += samples
        product.times += [message["time"] + n / message["fs"] for n in range(len(samples))]
        product.fs, product.channels, product.units = message["fs"], message["channels"], message["units"]
        product.types = message.get("types")


class LslClient:
    def __init__(self, address, products=SIGNALS + TABLES):
        import pylsl

        name = address.removeprefix("lsl://")
        self._inlets, self._got = {}, {}
        for product in products:
            (found,) = pylsl.resolve_byprop(
                "name", name if product == "raw" else f"{name}-{product}", 1, PATIENCE
            )
            inlet = self._inlets[product] = pylsl.StreamInlet(found)
            info = inlet.info(PATIENCE)
            self._got[product] = Product([], [], info.nominal_srate(), info.get_channel_labels())
            if product not in ALL_TABLES:
                self._got[product].units = info.get_channel_units()
                self._got[product].types = info.get_channel_types()
            inlet.open_stream(PATIENCE)

    def collect(self, counts, close=True):
        """LSL marks no end, so this takes the numbers of samples and rows to wait for."""
        deadline = time.monotonic() + PATIENCE
        for name, inlet in self._inlets.items():
            product = self._got[name]
            while len(product.values) < counts[name] and time.monotonic() < deadline:
                values, times = inlet.pull_chunk(0.5, 4096, min_samples=1)
                if name in ALL_TABLES:
                    values = [dict(zip(product.channels, row, strict=True)) for row in values]
                product.values += values
                product.times += times
        if close:
            self._inlets.clear()
        return self._got


def subscribe(address, products=SIGNALS + TABLES):
    return (LslClient if address.startswith("lsl://") else ZmqClient)(address, products)


def receive_and_compare(client, expected, products=SIGNALS + TABLES, exact=()):
    """`exact` names the signals that must not have been rounded to float32."""
    got = client.collect({name: len(getattr(expected, name)) for name in products})
    for name in set(products).difference(ALL_TABLES):
        signal = getattr(expected, name).reshape(len(expected.clean), -1)
        np.testing.assert_array_equal(
            got[name].values, signal if name in exact else signal.astype(np.float32)
        )
    for name in set(products).intersection(ALL_TABLES):
        table = getattr(expected, name)
        assert len(got[name].values) == len(table) > 0
        for key in table.dtype.names:
            if table.dtype[key].kind in "biuf":
                column = np.array([row[key] for row in got[name].values], dtype=float)
                absent = (table[key] == -1) & (table.dtype[key].kind == "i")
                np.testing.assert_array_equal(column, np.where(absent, np.nan, table[key]))
    return got
