"""Sensors as a user would write them, with pyzmq and msgpack alone."""

import heapq
import threading
import time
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
_MORE = int(zmq.SNDMORE)
_END = msgpack.packb({"v": 1, "type": "end"})


def noisy_lead(seed: int) -> Floats:
    """Whole beats, so that it can be looped."""
    ecg = synthetic_ecg(_LOOP_SECONDS, FS, heart_rate=60 + 4 * seed, seed=seed)
    samples = ecg.samples[: ecg.r[-1] - ecg.r[0]]
    return samples + ecg_noise(len(samples), FS, white=0.03, mains=0.03, muscle=0.02, wander=0.05, seed=seed)


def send_live(endpoint: str, count: int, seconds: float, packet: int, wide_channels: int) -> None:
    """Each has its own connection and its own moment to start, and stamps by the monotonic clock."""
    leads = [noisy_lead(seed) for seed in range(min(count, _PATIENTS))]
    rng, total = np.random.default_rng(0), round(seconds * FS)
    with zmq.Context() as context:
        sockets = [_connect(context, endpoint, {}) for _ in range(count)]
        if wide_channels:
            threading.Thread(target=_send_wide, args=(endpoint, wide_channels, seconds)).start()
        starts = (time.monotonic() + rng.uniform(0, _STAGGER_SECONDS, count)).tolist()
        shifts = rng.integers(0, _LOOP_SECONDS * FS, count).tolist()
        due = sorted((start + (packet - 1) / FS, number, 0) for number, start in enumerate(starts))
        while due:
            when, number, index = heapq.heappop(due)
            if (early := when - time.monotonic()) > 0:
                time.sleep(max(early, _TICK_SECONDS))
            topic, stop = f"bed{number}/raw/".encode(), min(index + packet, total)
            data = _looped(leads[number % len(leads)], shifts[number] + index, stop - index)
            sockets[number].send(topic, _MORE)
            sockets[number].send(_message(index, data, time=starts[number] + index / FS))
            if stop < total:
                heapq.heappush(due, (when + packet / FS, number, stop))
            else:
                sockets[number].send_multipart([topic, _END])
        for socket in sockets:
            socket.close()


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


def _looped(lead: Floats, start: int, length: int) -> Floats:
    return lead.take(np.arange(start, start + length) % len(lead))


def _message(index: int, data: Floats, **more: Any) -> bytes:
    fixed = {"v": 1, "type": "samples", "fs": FS, "channels": ["II"], "dtype": "<f4"}
    return msgpack.packb(fixed | more | {"index": index, "data": data.astype("<f4").tobytes()})
