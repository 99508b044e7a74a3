"""Ctrl-C and SIGTERM reach a node wherever it waits."""

import signal
import threading
import time
from contextlib import closing

import pytest
from nodes.clients import PATIENCE
from nodes.systems import posix_only
from streamemd_nodes.interrupts import stop_on_interrupt
from streamemd_nodes.transports import open_source
from streamemd_nodes.transports.address import parse_address


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_the_first_signal_asks_to_stop_and_the_second_insists(number):
    stop, before = threading.Event(), signal.getsignal(number)
    with stop_on_interrupt(stop):
        signal.raise_signal(number)
        assert stop.wait(PATIENCE)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(number)
    assert signal.getsignal(number) == before


@posix_only
@pytest.mark.parametrize("transport", ["lsl", "tcp"])
def test_a_read_returns_though_a_signal_handler_outlasts_its_timeout(address, transport):
    timeout, alarms = 0.1, []

    def handle(*_):
        alarms.append(time.monotonic())
        assert len(alarms) == 1, "the read went on waiting"
        time.sleep(timeout)  # as on a busy machine

    before = signal.signal(signal.SIGALRM, handle)
    try:
        with closing(open_source(parse_address(address(transport), bind=False))) as source:
            signal.setitimer(signal.ITIMER_REAL, timeout / 2, PATIENCE)
            while not alarms:
                assert source.read(timeout) is None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
