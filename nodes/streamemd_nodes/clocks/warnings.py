"""What a user is told of a sender's clock. Where the truth cannot be known, each names the likely cause."""

import logging

from streamemd_nodes.clocks.numbering import Numbering

log = logging.getLogger(__name__)

JUMPED = (
    "its time stamps jumped by %+.3g s, as when a clock is set; the output's carry on from those before, and "
    "samples lost at that very moment may go uncounted"
)
FOREIGN = (
    "its stamps are %.6g s from LSL's clock, as when they count from a device's boot or are Unix time; "
    "samples are timed by their arrival, and so are late by the link's latency. To avoid that, stamp them "
    "with local_clock()"
)
WRONG_RATE = (
    "it declares %g Hz but runs at %.4g Hz, so filters and heart rates are off by that ratio; "
    "correct the rate at the sender"
)
SLOW_OR_LOSSY = (
    "it declares %g Hz but runs at %.4g Hz; either samples are being lost, and its stamps are too uneven to "
    "show where, or its rate is wrong. Check the link first, and then the rate at the sender"
)
ADRIFT = (
    "its stamps have fallen %.2g s further behind their arrival, so its times may be early by that much; the "
    "likely cause is a sender that makes stamps by counting, and loses samples or runs slow"
)


class ClockLog:
    """Tells of a numbering's findings once each, and of repeated jumps ever more seldom."""

    def __init__(self, stream: str) -> None:
        self._stream, self._has_told_foreign, self._next_jump = stream, False, 1

    def mind(self, numbering: Numbering) -> None:
        clock = numbering.clock
        if numbering.is_foreign and not self._has_told_foreign:
            self._has_told_foreign = True
            log.warning("%s: " + FOREIGN, self._stream, abs(clock.arrivals.least_lag))
        if clock.jumps >= self._next_jump:
            self._next_jump = 2 * clock.jumps
            more = f" ({clock.jumps} jumps so far)" if clock.jumps > 1 else ""
            log.warning("%s: " + JUMPED + more, self._stream, clock.last_jump)
