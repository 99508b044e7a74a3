"""One ZeroMQ socket from opening to closing: its address, its keys and its reconnection."""

import errno
import logging
import socket as sockets
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import zmq

from streamemd.base.errors import StreamemdError
from streamemd_nodes.shutdown import GRACE_SECONDS, finish_within
from streamemd_nodes.transports.address import ZmqAddress
from streamemd_nodes.transports.keys import Keys

if TYPE_CHECKING:
    from zmq.auth.thread import ThreadAuthenticator

log = logging.getLogger(__name__)

_CHECK_SECONDS = 0.25
_MAX_REFUSALS_LOGGED = 100
_MAX_NOTICES = 10_000
_HANDSHAKE_FAILED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
# A peer that loses power sends no goodbye. ZeroMQ's own heartbeats would also cut off a slow reader.
_KEEPALIVE = {zmq.TCP_KEEPALIVE: 1, zmq.TCP_KEEPALIVE_IDLE: 5, zmq.TCP_KEEPALIVE_INTVL: 2}


def exposure_warning(address: ZmqAddress, keys: Keys | None) -> str | None:
    """What to tell a user whose signals would leave this machine unprotected."""
    if keys is not None or address.is_local:
        return None
    risk = (
        "is open to the network without keys: anyone who can reach it can read or forge signals"
        if address.bind
        else "is reached without keys: signals cross the network unencrypted"
    )
    partner = "--allow" if address.bind else "--server-key"
    return f"{address} {risk}; make keys with `streamemd keys NAME`, and give --key and {partner}"


class Link:
    """A socket with a context of its own, since only ending a context waits for queued messages to leave."""

    def __init__(self, role: int, address: ZmqAddress, options: dict, keys: Keys | None) -> None:
        options = _KEEPALIVE | options | _curve_options(address, keys)
        if address.endpoint.startswith("ipc://"):
            _check_ipc(address)
        self._address = address
        self._context = zmq.Context()
        self._gate = _start_gate(self._context, address, keys) if keys and address.bind else None
        self.socket = self._context.socket(role)
        self.socket.ipv6 = address.endpoint.startswith("tcp://[")
        for option, value in options.items():
            self.socket.setsockopt(option, value)
        self._monitor = None if address.bind else self._watch()
        self._is_cut_off = self._has_warned = False
        self._next_check = 0.0
        try:
            (self.socket.bind if address.bind else self.socket.connect)(address.endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise _refusal(address, error.errno or 0) from None
        if warning := exposure_warning(address, keys):
            log.warning("%s", warning)

    def keep_connected(self) -> None:
        """Connect again where ZeroMQ has given up, as it does after an oversized frame or a refused key.

        Cheap enough to call for each message.
        """
        if self._monitor is None or (now := time.monotonic()) < self._next_check:
            return
        self._next_check = now + _CHECK_SECONDS
        # After an ordinary disconnection, notice of a retry follows at once: so wait one round for it.
        if self._read_notices(self._monitor) or not self._is_cut_off or self.socket.poll(0):
            return
        self._is_cut_off = False
        with suppress(zmq.ZMQError):  # it may have forgotten the address already
            self.socket.disconnect(self._address.endpoint)
        self.socket.connect(self._address.endpoint)

    def close(self, linger: float = 0.0) -> None:
        """Wait up to `linger` seconds for queued messages to leave."""
        if self.socket.closed:
            return
        if self._monitor is not None:
            self.socket.disable_monitor()
            self._monitor.close(0)
        # The socket goes first: without its gate, it would admit any key.
        self.socket.close(round(1000 * linger))
        if self._gate is not None:
            finish_within(GRACE_SECONDS, self._gate.stop)
        finish_within(linger + GRACE_SECONDS, self._context.term)

    def _watch(self) -> zmq.Socket:
        events = zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED | zmq.EVENT_HANDSHAKE_SUCCEEDED
        self.socket.monitor("inproc://monitor", events | _HANDSHAKE_FAILED)
        monitor = self._context.socket(zmq.PAIR)
        monitor.rcvhwm = 0  # a full queue would block ZeroMQ's own thread; each check empties it
        monitor.connect("inproc://monitor")
        return monitor

    def _read_notices(self, monitor: zmq.Socket) -> int:
        from zmq.utils.monitor import parse_monitor_message

        for count in range(_MAX_NOTICES):
            if not monitor.poll(0):
                return count
            event = parse_monitor_message(monitor.recv_multipart())["event"]
            self._is_cut_off = event == zmq.EVENT_DISCONNECTED
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._has_warned = False
            elif event & _HANDSHAKE_FAILED and not self._has_warned:
                self._has_warned = True
                log.warning(
                    "%s broke off the handshake; if either side has keys, check that --server-key is "
                    "its public key and that its --allow lists ours",
                    self._address,
                )
        return _MAX_NOTICES


class _AllowList:
    """Answers pyzmq's authenticator."""

    def __init__(self, address: ZmqAddress, allowed: frozenset[bytes]) -> None:
        self._address = address
        self._allowed = allowed
        self._refused: set[bytes] = set()

    def callback(self, domain: str, key: bytes) -> bool:
        if key in self._allowed:
            return True
        if key not in self._refused and len(self._refused) < _MAX_REFUSALS_LOGGED:
            self._refused.add(key)
            log.warning("%s refused a client whose key is not in --allow: %s", self._address, key.decode())
        return False


def _start_gate(context: zmq.Context, address: ZmqAddress, keys: Keys) -> "ThreadAuthenticator":
    """CURVE alone encrypts, but admits any client."""
    from zmq.auth.thread import ThreadAuthenticator

    silent = logging.Logger("zmq.auth", logging.ERROR)  # it would repeat each refusal at every retry
    gate = ThreadAuthenticator(context, log=silent)
    gate.configure_curve_callback("*", _AllowList(address, keys.allowed))
    gate.start()
    return gate


def _curve_options(address: ZmqAddress, keys: Keys | None) -> dict:
    if keys is None:
        return {}
    own = {zmq.CURVE_PUBLICKEY: keys.public, zmq.CURVE_SECRETKEY: keys.secret}
    if address.bind:
        if not keys.allowed:
            raise StreamemdError(
                f"this program listens on {address}, so --key needs --allow: the public keys that may connect"
            )
        return own | {zmq.CURVE_SERVER: 1}
    if keys.server is None:
        raise StreamemdError(
            f"this program connects to {address}, so --key needs --server-key: the public key of that side"
        )
    return own | {zmq.CURVE_SERVERKEY: keys.server}


def _check_ipc(address: ZmqAddress) -> None:
    if not zmq.has("ipc"):
        raise StreamemdError(
            f"cannot use {address}: this build of pyzmq has no ipc://, as is usual on Windows; "
            "use an address such as tcp://127.0.0.1:5556, which also stays on this machine"
        )
    if address.bind:
        _check_ipc_path_is_free(address)


def _check_ipc_path_is_free(address: ZmqAddress) -> None:
    """ZeroMQ deletes whatever is at the path, be it a live socket or somebody's file."""
    path = Path(address.endpoint.removeprefix("ipc://"))
    if sys.platform != "win32" and path.is_socket():
        with sockets.socket(sockets.AF_UNIX) as probe:
            probe.settimeout(1.0)
            if probe.connect_ex(str(path)) != errno.ECONNREFUSED:
                raise _refusal(address, zmq.EADDRINUSE)
    elif path.exists():
        raise StreamemdError(
            f"cannot listen on {address}: {path} exists and is not a socket; choose another path"
        )


def _refusal(address: ZmqAddress, code: int) -> StreamemdError:
    if code == zmq.EADDRINUSE:  # on Windows, errno has another number for it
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
