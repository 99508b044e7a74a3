"""Events to and from sockets. Each transport is imported only when an address asks for it."""

from threading import Event as Flag

from streamemd_nodes.events import Output, Source
from streamemd_nodes.transports.address import Address, LslAddress


def open_source(address: Address) -> Source:
    """Start to take the raw streams at an address."""
    if isinstance(address, LslAddress):
        from streamemd_nodes.transports.lsl.source import LslSource

        return LslSource(address)
    from streamemd_nodes.transports.zeromq import ZmqSource

    return ZmqSource(address)


def open_output(address: Address, *, lossless_until: Flag | None = None) -> Output:
    """Start to publish at an address.

    A live output never waits for a subscriber. Given `lossless_until`, as a replay is, it slows
    down rather than lose samples, until that flag is set.
    """
    if isinstance(address, LslAddress):
        from streamemd_nodes.transports.lsl.output import LslOutput

        return LslOutput(address, lossless_until=lossless_until)
    from streamemd_nodes.transports.zeromq import ZmqOutput

    return ZmqOutput(address, lossless_until=lossless_until)
