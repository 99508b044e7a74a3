"""A node's figures for Prometheus."""

import ipaddress
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from streamemd.base.errors import StreamemdError
from streamemd.base.extras import import_extra
from streamemd_nodes.shutdown import GRACE_SECONDS, finish_within

log = logging.getLogger(__name__)

# Each gives a metric's name and meaning for a field. A name that ends in _total is a counter's.
_OF_THE_NODE = {
    "load": ("load_ratio", "Share of the workers' time that is spent on pipelines"),
    "streams": ("streams", "Streams being served"),
    "waiting": ("streams_refused", "Streams that are refused until there is room"),
    "workers": ("workers", "Workers that are ready"),
    "refusals": ("refusals_total", "Messages and streams that were refused"),
    "faults": ("faults_total", "Pipelines lost to an exception or with their worker"),
}
_OF_A_STREAM = {
    "delay": ("stated_delay_seconds", "The most that the pipeline's output trails its input"),
    "measured_delay": ("measured_delay_seconds", "The longest that a sample has lately been in the node"),
    "trigger_latency": ("trigger_latency_seconds", "The longest, lately, from an R peak to its trigger"),
    "ensemble": ("ensemble_members", "ICEEMDAN's ensemble size at present"),
    "admitted": ("admitted", "1 while it is served, and 0 while it is refused for lack of room"),
    "pending": ("samples_pending", "Samples in the pipeline"),
} | {
    count: (f"samples_{count}_total", f"Samples {count} in this run")
    for count in ("received", "published", "bridged", "blank", "skipped", "repeated", "dropped", "refused")
}

Figures = Mapping[str, Any]


class Metrics:
    """The node hands over each set of figures whole, so a scrape never makes it wait."""

    def __init__(self) -> None:
        self._latest: tuple[Figures, Mapping[str, Figures]] = ({}, {})

    def show(self, node: Figures, streams: Mapping[str, Figures]) -> None:
        self._latest = node, streams

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        node, streams = self._latest
        for fields, labels, rows in ((_OF_THE_NODE, [], {"": node}), (_OF_A_STREAM, ["stream"], streams)):
            for field, (name, meaning) in fields.items():
                kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
                family = kind(f"streamemd_{name}", meaning, labels=labels)
                for stream, row in rows.items():
                    if row.get(field) is not None:
                        family.add_metric([stream] if labels else [], row[field])
                yield family


@contextmanager
def serve_metrics(address: str) -> Iterator[Metrics]:
    """Serve at HOST:PORT, from a thread."""
    prometheus = import_extra("prometheus_client", "metrics", "--metrics")
    host, _, port = address.rpartition(":")
    metrics, registry = Metrics(), prometheus.CollectorRegistry()
    registry.register(metrics)
    try:
        server, _ = prometheus.start_http_server(int(port), host.strip("[]"), registry)
    except (OSError, UnicodeError) as error:
        raise StreamemdError(
            f"cannot serve metrics on {address}: {error}; choose a free port and an address of this machine"
        ) from None
    log.info("Metrics are at http://%s/metrics", address)
    if not ipaddress.ip_address(server.server_address[0]).is_loopback:
        log.warning("the metrics, which name each stream, are open to whoever can reach %s", address)
    try:
        yield metrics
    finally:
        finish_within(GRACE_SECONDS, server.shutdown)
        server.server_close()
