"""A limit on waits that offer none, so that a program can always exit."""

import logging
from collections.abc import Callable
from threading import Thread

log = logging.getLogger(__name__)

GRACE_SECONDS = 3.0  # for what normally takes milliseconds


def finish_within(seconds: float, action: Callable[[], object]) -> None:
    """Run `action`, and leave it behind if it takes longer. What it holds is freed when the process ends.

    libzmq 4.3 needs this: if a peer dies with a message queued for it just as the socket closes, ending
    the context can wait for ever, whatever the linger.
    """
    thread = Thread(target=action, name="shutdown", daemon=True)
    thread.start()
    thread.join(seconds)
    if thread.is_alive():
        log.debug("%r did not finish in %g s and was left behind", action, seconds)
