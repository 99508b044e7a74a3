"""Addresses as users write them."""

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path

from streamemd.base.errors import StreamemdError
from streamemd.formats.log_records import SUFFIX
from streamemd_nodes.transports.limits import check_stream_name


@dataclass(frozen=True)
class LslAddress:
    name: str

    def __str__(self) -> str:
        return f"lsl://{self.name}"


@dataclass(frozen=True)
class ZmqAddress:
    endpoint: str
    bind: bool

    def __str__(self) -> str:
        return self.endpoint

    @property
    def is_local(self) -> bool:
        """Whether it surely stays on this machine. Names are not looked up, so they count as outside."""
        scheme, _, place = self.endpoint.partition("://")
        if scheme != "tcp":
            return True
        host = place.rpartition(";")[2].rpartition(":")[0].strip("[]")
        try:
            return ipaddress.ip_address(host).is_loopback
        except ValueError:
            return self.bind and host in ("lo", "lo0")


Address = LslAddress | ZmqAddress

_FORM = re.compile(r"(?:(bind|connect):)?(lsl|tcp|ipc)://(.+)")


def parse_destination(text: str) -> Address | Path:
    """Read where a node publishes: an address, or the file of a log."""
    if "://" in text:
        return parse_address(text, bind=True)
    if not text.lower().endswith(SUFFIX):
        raise StreamemdError(
            f"{text!r} is not an address; write lsl://NAME, tcp://127.0.0.1:5556 or ipc://PATH, "
            f"or to record, a file's name that ends in {SUFFIX}"
        )
    return Path(text).expanduser()


def parse_address(text: str, *, bind: bool) -> Address:
    """Read an address. `bind` is what a ZeroMQ endpoint without a prefix does."""
    match = _FORM.fullmatch(text.strip())
    if match is None:
        raise StreamemdError(
            f"{text!r} is not an address; write lsl://NAME, tcp://127.0.0.1:5556 or ipc://PATH"
        )
    prefix, scheme, place = match.groups()
    if scheme == "lsl":
        if prefix:
            raise StreamemdError(f"{text!r}: '{prefix}:' is for ZeroMQ only; write lsl://{place}")
        return LslAddress(check_stream_name(place))
    if prefix:
        bind = prefix == "bind"
    if scheme == "tcp":
        place = _host_and_port(place, bind)
    return ZmqAddress(f"{scheme}://{place}", bind)


def _host_and_port(place: str, bind: bool) -> str:
    host, _, port = place.rpartition(":")
    # ZeroMQ would wrap a port above 65535 round in silence.
    if not host or not (port == "*" or (port.isdecimal() and 0 < int(port) < 65536)):
        raise StreamemdError(
            f"tcp://{place} needs a host and a port from 1 to 65535, as in tcp://127.0.0.1:5556"
        )
    if not bind and "*" in (host, port):
        raise StreamemdError(
            f"cannot connect to tcp://{place}; name the other side, or listen with bind:tcp://{place}"
        )
    # ZeroMQ binds to interfaces, not to host names.
    return f"{'127.0.0.1' if host == 'localhost' else host}:{port}"
