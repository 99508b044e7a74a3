"""ZeroMQ publish and subscribe."""

import time
from threading import Event as Flag
from threading import Thread

import zmq

from streamemd_nodes.events import INPUT, RAW, End, Event, Rows, Samples, Topic
from streamemd_nodes.transports import limits, messages
from streamemd_nodes.transports.address import ZmqAddress
from streamemd_nodes.transports.keys import Keys
from streamemd_nodes.transports.packets import Packet
from streamemd_nodes.transports.sockets import Link

_LIVE_QUEUE = 5000  # messages kept for each slow subscriber; later ones are dropped
_LOSSLESS_QUEUE = 8  # short, so that a replay feels a slow subscriber at once
_LINGER_SECONDS = 2.0
_LOSSLESS_LINGER_SECONDS = 600.0
_MAX_SUBSCRIPTIONS = 10_000
_SUBSCRIPTION_SECONDS = 0.05
# Plain integers, since pyzmq's enums cost more than a small message does.
_MORE, _NO_WAIT, _EVENTS, _READABLE = int(zmq.SNDMORE), int(zmq.DONTWAIT), int(zmq.EVENTS), int(zmq.POLLIN)


class ZmqSource:
    """Every message published at an address."""

    def __init__(self, address: ZmqAddress, keys: Keys | None = None) -> None:
        self._address = address
        # Twice the decoder's limit, so that a message a little too large gets an error and not a cut line.
        self._link = Link(zmq.SUB, address, {zmq.MAXMSGSIZE: 2 * limits.MAX_MESSAGE_BYTES}, keys)
        self._socket = self._link.socket
        self._subscribed = False

    def read(self, timeout: float) -> Event | None:
        frames = self.read_frames(timeout)
        return None if frames is None else messages.decode(frames)

    def read_packet(self, timeout: float) -> Packet | Rows | End | None:
        frames = self.read_frames(timeout)
        return None if frames is None else messages.parse(frames)

    def read_frames(self, timeout: float) -> list[bytes] | None:
        """The next message as it came, for a reader that leaves the decoding to another."""
        if not self._subscribed:
            self._socket.subscribe(b"")
            self._subscribed = True
        try:
            frame = self._socket.recv(_NO_WAIT, copy=False)
        except zmq.Again:
            if not self._wait(timeout):
                return None
            frame = self._socket.recv(copy=False)
        frames = [frame.bytes]
        while frame.more:
            frame = self._socket.recv(copy=False)
            frames.append(frame.bytes)
        return frames

    def ask_for_input(self, stream: str) -> None:
        """A node sends `input` only if its whole topic has a subscription."""
        self._socket.subscribe(messages.topic_frame(Topic(stream, INPUT)))

    def explain_absence(self) -> str:
        verb = "connects to" if self._address.bind else "binds"
        return (
            f"no raw samples have come from {self._address}; "
            f"check that a sensor or a replay {verb} that address and publishes on STREAM/raw/"
        )

    def close(self) -> None:
        self._link.close()

    def _wait(self, timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while True:
            self._link.keep_connected()
            left = max(0.0, deadline - time.monotonic())
            if zmq.zmq_poll([(self._socket, _READABLE)], round(1000 * min(left, 0.25))):
                return True
            if left <= 0.25:
                return False


class ZmqOutput:
    """Publishes events. XPUB shows who has subscribed, so nobody has to guess with a sleep."""

    def __init__(
        self, address: ZmqAddress, keys: Keys | None = None, *, lossless_until: Flag | None = None
    ) -> None:
        self._stop = lossless_until
        options = {zmq.MAXMSGSIZE: 4096, zmq.SNDHWM: _LIVE_QUEUE}
        if lossless_until is not None:
            options |= {zmq.SNDHWM: _LOSSLESS_QUEUE, zmq.XPUB_NODROP: 1, zmq.SNDTIMEO: 100}
        self._link = Link(zmq.XPUB, address, options, keys)
        self._socket = self._link.socket
        self._prefixes: set[bytes] = set()
        self._next_seq: dict[Topic, int] = {}
        self._longest_stall = self._next_look = 0.0

    @property
    def endpoint(self) -> str:
        """Where it publishes, with the port that `*` stood for."""
        return self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, event: Event) -> None:
        if event.topic.product == INPUT and messages.topic_frame(event.topic) not in self._prefixes:
            self._next_seq.pop(event.topic, None)
            return
        seq = self._next_seq.pop(event.topic, 0)
        if isinstance(event, Samples) and event.seq is not None and event.topic.product == RAW:
            seq = event.seq  # a sensor counts before the network loses or reorders
        for frames in messages.encode(event, seq):
            self.send_frames(frames)
            seq += 1
        if not isinstance(event, End):
            self._next_seq[event.topic] = seq

    def send_frames(self, frames: list[bytes]) -> None:
        """Publish a message that is already encoded."""
        topic, body = frames
        began = time.monotonic()
        if began >= self._next_look:
            self._next_look = began + _SUBSCRIPTION_SECONDS
            self._note_subscriptions()
        while True:
            try:
                self._socket.send(topic, _MORE)
                break
            except zmq.Again:
                if self._stop is None or self._stop.is_set():
                    return
                self._note_subscriptions()
        self._socket.send(body)  # a queue that took the first frame always takes the rest
        if self._stop is not None:
            self._longest_stall = max(self._longest_stall, time.monotonic() - began)

    def has_subscriber(self, topic: Topic) -> bool:
        self._note_subscriptions()
        return any(map(messages.topic_frame(topic).startswith, self._prefixes))

    def tend(self) -> None:
        """ZeroMQ keeps its notices of subscribers and of failed connections until they are read."""
        self._note_subscriptions()

    def close(self) -> None:
        if self._stop is not None:
            # A subscriber that is behind loses what it has not read when an ipc peer hangs up.
            deadline = time.monotonic() + 0.5 + 3 * self._longest_stall
            while self._prefixes and time.monotonic() < deadline and not self._stop.wait(0.02):
                self._note_subscriptions()
            if self._prefixes and not self._stop.is_set():
                self._close_when_sent(self._stop)
                return
        self._link.close(_LINGER_SECONDS if self._prefixes else 0.0)

    def _close_when_sent(self, stop: Flag) -> None:
        """In a thread, because nothing can interrupt a lingering socket."""
        closing = Thread(target=self._link.close, args=[_LOSSLESS_LINGER_SECONDS], daemon=True)
        closing.start()
        while closing.is_alive() and not stop.is_set():
            closing.join(0.05)

    def _note_subscriptions(self) -> None:
        self._link.keep_connected()
        for _ in range(_MAX_SUBSCRIPTIONS):
            if not int(self._socket.get(_EVENTS)) & _READABLE:
                return
            notice = self._socket.recv()
            if notice[:1] == b"\x00":
                self._prefixes.discard(notice[1:])
            elif notice[:1] == b"\x01" and len(self._prefixes) < _MAX_SUBSCRIPTIONS:
                self._prefixes.add(notice[1:])
