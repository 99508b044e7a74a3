"""ZeroMQ publish and subscribe."""

import errno
import socket as sockets
import time
from pathlib import Path
from threading import Event as Flag

import zmq

from streamemd.errors import StreamemdError
from streamemd_nodes.events import End, Event, Topic
from streamemd_nodes.transports import limits, messages
from streamemd_nodes.transports.address import ZmqAddress

_LIVE_QUEUE = 5000  # messages kept for each slow subscriber; later ones are dropped
_LOSSLESS_QUEUE = 8  # short, so that a replay feels a slow subscriber at once
_LINGER_SECONDS = 2.0
_MAX_SUBSCRIPTIONS = 10_000


class ZmqSource:
    """Every message published at an address."""

    def __init__(self, address: ZmqAddress) -> None:
        self._address = address
        # Twice the decoder's limit: ZeroMQ cuts off for good, and in silence, a peer that passes this one.
        options = {zmq.MAXMSGSIZE: 2 * limits.MAX_MESSAGE_BYTES}
        self._socket = _open(zmq.SUB, address, options)
        self._subscribed = False

    def read(self, timeout: float) -> Event | None:
        if not self._subscribed:
            self._socket.subscribe(b"")
            self._subscribed = True
        if not self._socket.poll(round(1000 * timeout)):
            return None
        return messages.decode(self._socket.recv_multipart())

    def explain_absence(self) -> str:
        verb = "connects to" if self._address.bind else "binds"
        return (
            f"no raw samples have come from {self._address}; "
            f"check that a sensor or a replay {verb} that address and publishes on STREAM/raw/"
        )

    def close(self) -> None:
        self._socket.context.destroy(linger=0)


class ZmqOutput:
    """Publishes events. XPUB shows who has subscribed, so nobody has to guess with a sleep."""

    def __init__(self, address: ZmqAddress, *, lossless_until: Flag | None = None) -> None:
        self._stop = lossless_until
        options = {zmq.MAXMSGSIZE: 4096, zmq.SNDHWM: _LIVE_QUEUE}
        if lossless_until is not None:
            options |= {zmq.SNDHWM: _LOSSLESS_QUEUE, zmq.XPUB_NODROP: 1, zmq.SNDTIMEO: 100}
        self._socket = _open(zmq.XPUB, address, options)
        self._prefixes: set[bytes] = set()
        self._next_seq: dict[Topic, int] = {}
        self._longest_stall = 0.0

    @property
    def endpoint(self) -> str:
        """Where it publishes, with the port that `*` stood for."""
        return self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, event: Event) -> None:
        self._note_subscriptions()
        seq = self._next_seq.pop(event.topic, 0)
        for frames in messages.encode(event, seq):
            self._send_frames(frames)
            seq += 1
        if not isinstance(event, End):
            self._next_seq[event.topic] = seq

    def has_subscriber(self, topic: Topic) -> bool:
        self._note_subscriptions()
        return any(map(messages.topic_frame(topic).startswith, self._prefixes))

    def close(self) -> None:
        if self._stop is not None:
            # A subscriber that is behind loses what it has not read when an ipc peer hangs up.
            deadline = time.monotonic() + 0.5 + 3 * self._longest_stall
            while self._prefixes and time.monotonic() < deadline and not self._stop.wait(0.02):
                self._note_subscriptions()
        self._socket.context.destroy(linger=round(1000 * _LINGER_SECONDS) if self._prefixes else 0)

    def _send_frames(self, frames: list[bytes]) -> None:
        began = time.monotonic()
        while True:
            try:
                self._socket.send_multipart(frames)
                break
            except zmq.Again:
                if self._stop is None or self._stop.is_set():
                    break
        self._longest_stall = max(self._longest_stall, time.monotonic() - began)

    def _note_subscriptions(self) -> None:
        for _ in range(_MAX_SUBSCRIPTIONS):
            if not self._socket.poll(0):
                return
            notice = self._socket.recv()
            if notice[:1] == b"\x00":
                self._prefixes.discard(notice[1:])
            elif notice[:1] == b"\x01" and len(self._prefixes) < _MAX_SUBSCRIPTIONS:
                self._prefixes.add(notice[1:])


def _open(role: int, address: ZmqAddress, options: dict) -> zmq.Socket:
    if address.bind and address.endpoint.startswith("ipc://"):
        _check_ipc_path_is_free(address)
    # A context for each socket, since only ending a context waits for queued messages to leave.
    context = zmq.Context()
    socket = context.socket(role)
    socket.ipv6 = address.endpoint.startswith("tcp://[")
    for option, value in options.items():
        socket.setsockopt(option, value)
    try:
        (socket.bind if address.bind else socket.connect)(address.endpoint)
    except zmq.ZMQError as error:
        context.destroy(linger=0)
        raise _refusal(address, error.errno or 0) from None
    return socket


def _check_ipc_path_is_free(address: ZmqAddress) -> None:
    """ZeroMQ deletes whatever is at the path, be it a live socket or somebody's file."""
    path = Path(address.endpoint.removeprefix("ipc://"))
    if path.is_socket():
        with sockets.socket(sockets.AF_UNIX) as probe:
            probe.settimeout(1.0)
            if probe.connect_ex(str(path)) != errno.ECONNREFUSED:
                raise _refusal(address, errno.EADDRINUSE)
    elif path.exists():
        raise StreamemdError(
            f"cannot listen on {address}: {path} exists and is not a socket; choose another path"
        )


def _refusal(address: ZmqAddress, code: int) -> StreamemdError:
    if code == errno.EADDRINUSE:
        return StreamemdError(
            f"{address} is already in use; stop the program that holds it, choose another address, "
            f"or join that program with connect:{address}"
        )
    if address.bind:
        return StreamemdError(
            f"cannot listen on {address}: {zmq.strerror(code)}; use an address of this machine or a "
            f"folder that you can write to, or reach another machine with connect:{address}"
        )
    return StreamemdError(f"cannot connect to {address}: {zmq.strerror(code)}; check the address")
