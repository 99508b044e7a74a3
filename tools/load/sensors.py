"""Simulated sensors, with nothing of the node's code."""

import math
import socket as sockets
import threading
import time
from collections.abc import Callable
from typing import Any

import msgpack
import numpy as np
import zmq

from streamemd.base.arrays import Floats
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg

FS = 360
WIDE, WIDE_FS = "wide", 1000
_LOOP_SECONDS = 120
_PATIENTS = 10
_STAGGER_SECONDS = 3.0
_TICK_SECONDS = 0.01  # waking for each packet would take a share of the cores that are under test
_REPLAY_BLOCK = 8192
# ZMTP 3.0 (rfc.zeromq.org/spec/23): a greeting that asks for no encryption, and a publisher's READY.
_GREETING = (b"\xff" + bytes(8) + b"\x7f\x03\x00NULL").ljust(64, b"\0")
_READY = b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03PUB"
_SUBSCRIPTION = b"\x00\x01\x01"  # to every topic
_PATIENCE_SECONDS = 180  # a first start compiles
_FIXED = {"v": 1, "type": "samples", "fs": FS, "channels": ["II"], "dtype": "<f4"}
_END = msgpack.packb({"v": 1, "type": "end"})


def noisy_lead(seed: int) -> Floats:
    """Whole beats, so that it can be looped."""
    ecg = synthetic_ecg(_LOOP_SECONDS, FS, heart_rate=60 + 4 * seed, seed=seed)
    samples = ecg.samples[: ecg.r[-1] - ecg.r[0]]
    return samples + ecg_noise(len(samples), FS, white=0.03, mains=0.03, muscle=0.02, wander=0.05, seed=seed)


class _Sensor:
    """Writes ZeroMQ's frames itself, since libzmq would take more of the cores under test than the node."""

    def __init__(self, endpoint: str, name: str, lead: bytes, shift: int) -> None:
        self.start = 0.0
        topic = f"{name}/raw/".encode()
        self._opening = bytes([1, len(topic)]) + topic + b"\x02"  # then the second frame's length
        self._lead, self._shift = lead, shift
        self._socket = _dial(endpoint)

    def send(self, index: int, length: int, pack: Callable[[Any], bytes]) -> None:
        at = 4 * (self._shift + index) % len(self._lead)
        data = self._lead[at : at + 4 * length]
        while len(data) < 4 * length:
            data += self._lead[: 4 * length - len(data)]
        self._write(pack({**_FIXED, "time": self.start + index / FS, "index": index, "data": data}))

    def end(self) -> None:
        self._write(_END)
        self._socket.close()

    def _write(self, body: bytes) -> None:
        self._socket.sendall(self._opening + len(body).to_bytes(8) + body)


def send_live(endpoint: str, count: int, seconds: float, packet: int, wide_channels: int) -> None:
    """Each has its own connection and its own moment to start, and stamps by the monotonic clock."""
    leads = [noisy_lead(seed).astype("<f4").tobytes() for seed in range(min(count, _PATIENTS))]
    rng, total, period = np.random.default_rng(0), round(seconds * FS), packet / FS
    shifts = rng.integers(0, _LOOP_SECONDS * FS, count).tolist()
    sensors = [_Sensor(endpoint, f"bed{n}", leads[n % len(leads)], shifts[n]) for n in range(count)]
    if wide_channels:
        threading.Thread(target=_send_wide, args=(endpoint, wide_channels, seconds)).start()
    began, pack, rota = time.monotonic(), msgpack.Packer().pack, []
    for sensor, offset in zip(sensors, rng.uniform(0, _STAGGER_SECONDS, count).tolist(), strict=True):
        sensor.start = began + offset
        rota.append((offset % period, int(offset // period), sensor))
    rota.sort(key=lambda place: place[0])
    for lap in range(math.ceil(_STAGGER_SECONDS / period) + math.ceil(total / packet)):
        for phase, first_lap, sensor in rota:
            if not 0 <= (index := (lap - first_lap) * packet) < total:
                continue
            if (early := began + lap * period + phase + (packet - 1) / FS - time.monotonic()) > 0:
                time.sleep(max(early, _TICK_SECONDS))
            sensor.send(index, min(packet, total - index), pack)
            if index + packet >= total:
                sensor.end()


def send_fast(endpoint: str, seconds: float) -> None:
    """One stream, as fast as the node takes it."""
    lead, total = noisy_lead(0), round(seconds * FS)
    with zmq.Context() as context, _connect(context, endpoint, {zmq.XPUB_NODROP: 1}) as socket:
        for index in range(0, total, _REPLAY_BLOCK):
            data = _looped(lead, index, min(_REPLAY_BLOCK, total - index))
            socket.send_multipart([b"bed0/raw/", _message(index, data, time=index / FS, lossless=True)])
        socket.send_multipart([b"bed0/raw/", _END])
        socket.recv()  # the node's unsubscribing; to hang up sooner could lose what it has not read


def _send_wide(endpoint: str, channels: int, seconds: float) -> None:
    """It joins a node that is already at work, for the middle half of the run."""
    lead, packet = noisy_lead(0), WIDE_FS // 10
    topic, layout = f"{WIDE}/raw/".encode(), {"fs": WIDE_FS, "channels": [f"c{n}" for n in range(channels)]}
    with zmq.Context() as context, _connect(context, endpoint, {}) as socket:
        start = time.monotonic() + seconds / 4
        for index in range(0, round(seconds / 2 * WIDE_FS), packet):
            time.sleep(max(0.0, start + (index + packet) / WIDE_FS - time.monotonic()))
            data = np.repeat(_looped(lead, index, packet), channels)
            socket.send_multipart([topic, _message(index, data, **layout)])
        socket.send_multipart([topic, _END])


def _connect(context: zmq.Context, endpoint: str, options: dict[int, int]) -> zmq.Socket:
    socket = context.socket(zmq.XPUB)
    for option, value in options.items():
        socket.setsockopt(option, value)
    socket.connect(endpoint)
    socket.recv()  # the node's subscription
    return socket


def _dial(endpoint: str) -> sockets.socket:
    """Returns once the node has subscribed."""
    host, _, port = endpoint.removeprefix("tcp://").rpartition(":")
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while (socket := sockets.socket()).connect_ex((host, int(port))):
        socket.close()
        if time.monotonic() > deadline:
            raise TimeoutError(f"no node listens on {endpoint}")
        time.sleep(0.1)
    socket.setsockopt(sockets.IPPROTO_TCP, sockets.TCP_NODELAY, 1)
    socket.sendall(_GREETING)
    with socket.makefile("rb") as answer:
        answer.read(len(_GREETING))
        socket.sendall(_READY)
        answer.read(answer.read(2)[1])  # the node's own READY
        if answer.read(len(_SUBSCRIPTION)) != _SUBSCRIPTION:
            raise ConnectionError(f"{endpoint} did not subscribe to every topic, as a sink does")
    return socket


def _looped(lead: Floats, start: int, length: int) -> Floats:
    return lead.take(np.arange(start, start + length) % len(lead))


def _message(index: int, data: Floats, **more: Any) -> bytes:
    return msgpack.packb(_FIXED | more | {"index": index, "data": data.astype("<f4").tobytes()})
