"""The socket between a node and its workers in other processes, from both ends.

It is encrypted with a key made at each start. CURVE never sends a server's public key, and no handshake
succeeds without it, so only those whom the node gave that key can join.
"""

import logging
import math
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TYPE_CHECKING

import zmq

from streamemd.base.errors import StreamemdError
from streamemd_nodes.shutdown import GRACE_SECONDS, finish_within
from streamemd_nodes.workers.jobs import GroupFields, Job, Reply, pack, unpack

if TYPE_CHECKING:
    from streamemd_nodes.workers.runner import JobRunner

log = logging.getLogger(__name__)

_PING, _HELLO, _GROUPS, _READY, _JOB, _REPLY, _STOP, _NEWS, _REFUSAL = (bytes([code]) for code in range(9))
_EVENTS, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)  # pyzmq's enums are slow
_NO_WAIT, _MORE = int(zmq.NOBLOCK), int(zmq.SNDMORE)
_PING_SECONDS = 0.25
_DEAD_AFTER_SECONDS = 5.0  # ZeroMQ's own thread answers, so a busy worker does not seem dead
_HELLO_SECONDS = 2.0
_ORPHANED_SECONDS = 30.0
_LINGER_SECONDS = 0.2


class Link:
    """The node's end: a pool of whichever workers have joined."""

    quota = math.inf
    shares_cache = False  # then the first worker compiles for all, and the others wait for it

    def __init__(self, host: str, groups: Sequence[GroupFields]) -> None:
        self._groups = groups
        self._briefed: set[bytes] = set()
        self._joined: dict[bytes, str] = {}  # each connection, and the name that its process gave
        self._ready: set[bytes] = set()
        self._next_ping = 0.0
        self._socket = _socket(zmq.ROUTER, ":" in host)
        self._socket.router_mandatory = True  # so that sending to a dead worker fails
        public, self._socket.curve_secretkey = zmq.curve_keypair()
        self._socket.curve_server = True
        try:
            self._socket.bind(f"tcp://[{host}]:*" if ":" in host else f"tcp://{host}:*")
        except zmq.ZMQError as error:
            _close(self._socket)
            raise StreamemdError(f"cannot listen for workers on {host}: {error}; try --workers 0") from None
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self.key = public.decode()

    @property
    def workers(self) -> Collection[bytes]:
        return self._ready

    @property
    def connections(self) -> dict[str, bytes]:
        """Of the processes that have joined, ready or not, by name. Any thread may ask."""
        return {name: worker for worker, name in self._joined.copy().items()}

    def send(self, worker: bytes, job: Job) -> None:
        self._send(worker, _JOB + pack(job))

    def replies(self) -> Iterator[tuple[bytes, Reply]]:
        while int(self._socket.get(_EVENTS)) & _READABLE:
            worker, message = self._socket.recv(), self._socket.recv()
            if message[:1] == _HELLO and worker not in self._joined:
                self._joined[worker] = message[1:].decode(errors="replace")
            elif message == _READY and worker in self._joined:
                self._ready.add(worker)
            elif message[:1] == _REPLY and worker in self._ready:
                yield worker, unpack(message[1:])
            elif message[:1] == _NEWS:
                log.info("%s", message[1:].decode(errors="replace"))
            elif message[:1] == _REFUSAL:
                raise StreamemdError(message[1:].decode(errors="replace"))
        if self._briefed != self._joined.keys():
            self._brief()
        if (now := time.monotonic()) >= self._next_ping:
            self._next_ping = now + _PING_SECONDS
            for worker in list(self._joined):
                self._send(worker, _PING)

    def add_spare(self) -> None:
        pass

    def wait(self, timeout: float) -> None:
        """Let workers join, before there are jobs."""
        self._socket.poll(round(1000 * timeout))
        list(self.replies())

    def close(self) -> None:
        for worker in list(self._joined):
            self._send(worker, _STOP)
        _close(self._socket, _LINGER_SECONDS)

    def forget_workers(self) -> None:
        """For workers that were killed. A message for a dying peer is what makes libzmq hang at closing."""
        self._joined.clear()
        self._ready.clear()

    def _brief(self) -> None:
        self._briefed &= self._joined.keys()
        for worker in self._joined.keys() - self._briefed:
            is_first = self.shares_cache and not self._ready
            if not (is_first and self._briefed):
                self._briefed.add(worker)
                self._send(worker, _GROUPS + pack((self._groups, is_first)))

    def _send(self, worker: bytes, message: bytes) -> None:
        try:
            self._socket.send(worker, _MORE | _NO_WAIT)
            self._socket.send(message, _NO_WAIT)
        except zmq.ZMQError:
            self._joined.pop(worker, None)
            self._ready.discard(worker)


def serve(endpoint: str, key: str, name: str = "") -> None:
    """The worker's end: do a node's jobs until it says stop or has long been silent."""
    from streamemd_nodes.workers.briefing import prepare  # all the pipelines, which the node's end is spared

    socket = _socket(zmq.DEALER, endpoint.startswith("tcp://["))
    socket.curve_publickey, socket.curve_secretkey = zmq.curve_keypair()
    socket.curve_serverkey = key.encode()
    socket.connect(endpoint)
    try:
        _work(socket, name, prepare)
    finally:
        _close(socket)


def _work(socket: zmq.Socket, name: str, prepare: Callable[..., "JobRunner"]) -> None:
    runner: JobRunner | None = None
    heard = time.monotonic()
    while time.monotonic() < heard + _ORPHANED_SECONDS:
        # After a broken connection the node takes this for a new worker, which starts with no streams.
        socket.send(_HELLO + name.encode())
        while socket.poll(round(1000 * _HELLO_SECONDS)):
            message = socket.recv()
            if message == _STOP:
                return
            if message[:1] == _GROUPS:
                try:
                    runner = prepare(*unpack(message[1:]), lambda news: socket.send(_NEWS + news.encode()))
                    socket.send(_READY)
                except StreamemdError as error:
                    socket.send(_REFUSAL + str(error).encode())
            elif message[:1] == _JOB and runner:
                socket.send(_REPLY + pack(runner.do(unpack(message[1:]))))
            heard = time.monotonic()


def _close(socket: zmq.Socket, linger: float = 0.0) -> None:
    socket.close(round(1000 * linger))
    finish_within(linger + GRACE_SECONDS, socket.context.term)


def _socket(role: int, ipv6: bool) -> zmq.Socket:
    socket = zmq.Context().socket(role)
    socket.ipv6 = ipv6
    socket.heartbeat_ivl = 1000
    socket.heartbeat_timeout = round(1000 * _DEAD_AFTER_SECONDS)
    return socket
