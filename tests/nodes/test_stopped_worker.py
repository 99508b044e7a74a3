"""A worker that stands still is replaced, and only such a one."""

import psutil
from nodes.clients import PATIENCE
from nodes.systems import posix_only
from streamemd_nodes.workers.watchdog import Watchdog


def first_verdict(connection_at, checks):
    """The time at which a process is first called stopped, or None."""
    watchdog = Watchdog(0)
    for now in checks:
        connections = {"a": connection} if (connection := connection_at(now)) else {}
        if watchdog.stopped(["a"], connections, now):
            return now
    return None


def test_a_worker_that_keeps_its_connection_may_start_slowly_and_be_busy_for_ever():
    assert first_verdict(lambda now: now > 100 and b"1", range(1000)) is None


def test_one_that_loses_it_or_never_joins_is_stopped():
    assert first_verdict(lambda now: now <= 10 and b"1", range(1000)) == 13
    assert first_verdict(lambda now: None, range(1000)) == 120


def test_after_a_pause_of_the_node_a_worker_has_time_to_join_again():
    checks = [*range(10), *range(5000, 6000)]
    assert first_verdict(lambda now: b"1" if now <= 5001 else now > 5060 and b"2", checks) is None
    assert first_verdict(lambda now: b"1" if now <= 5001 else now == 5010 and b"2", checks) == 5013
    assert first_verdict(lambda now: now < 10 and b"1", checks) == 5120


@posix_only
def test_a_stopped_worker_is_replaced_and_named_as_the_cause(start, ward, two_leads):
    node = start("run", "--from", f"bind:{ward.source}", "--to", ward.output, "--workers", 1)
    with ward.sending_live(two_leads[:, 0]) as sent:
        ward.read_until(lambda: ward.runs("bed"))
        workers = psutil.Process(node.process.pid).children()
        try:
            for worker in workers:  # the spare too
                worker.suspend()
            node.wait_for("stopped answering and is replaced")
            ward.read_until(lambda: len(ward.runs("bed")) == 2)
            assert not psutil.wait_procs(workers, PATIENCE)[1]
        finally:
            for worker in filter(psutil.Process.is_running, workers):
                worker.kill()
    ward.read_until(lambda: ward.has_ended("bed"))
    node.interrupt()
    said, runs = node.finish(), ward.last_statuses("bed")
    assert "too far behind" not in said
    assert "samples dropped that came while no worker answered" in said
    assert sum(run["received"] for run in runs) == sent[0]
    assert sum(run["published"] + run["dropped"] for run in runs) == sent[0]
