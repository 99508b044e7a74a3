"""Events to and from sockets. Each transport is imported only when an address asks for it."""

import logging
from threading import Event as Flag

from streamemd_nodes.events import Output, Source
from streamemd_nodes.transports.address import Address, LslAddress
from streamemd_nodes.transports.keys import Keys

log = logging.getLogger(__name__)


def open_source(address: Address, keys: Keys | None = None, *, previews: bool = False) -> Source:
    """Start to take the raw streams at an address. With `previews`, samples that must wait are shown too."""
    if isinstance(address, LslAddress):
        from streamemd_nodes.transports.lsl.source import LslSource

        _warn_if_keyed(address, keys)
        return LslSource(address, previews=previews)
    from streamemd_nodes.transports.zeromq import ZmqSource

    return ZmqSource(address, keys)


def open_output(
    address: Address,
    keys: Keys | None = None,
    *,
    lossless_until: Flag | None = None,
    lsl_lone_p: bool = False,
) -> Output:
    """Start to publish at an address.

    A live output never waits for a subscriber. Given `lossless_until`, as a replay is, it slows
    down rather than lose samples, until that flag is set.

    Each LSL stream takes ports and open files, of which a rig that works may have none to spare.
    So `lone_p` gets one only with `lsl_lone_p`.
    """
    if isinstance(address, LslAddress):
        from streamemd_nodes.transports.lsl.output import LslOutput

        _warn_if_keyed(address, keys)
        return LslOutput(address, lossless_until=lossless_until, left_out=() if lsl_lone_p else ("lone_p",))
    from streamemd_nodes.transports.zeromq import ZmqOutput

    return ZmqOutput(address, keys, lossless_until=lossless_until)


def _warn_if_keyed(address: LslAddress, keys: Keys | None) -> None:
    if keys is not None:
        log.warning("keys protect only ZeroMQ: %s is open to the whole network", address)
