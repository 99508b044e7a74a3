"""Workers as long-running tasks on a Dask cluster, one on each of its workers."""

import logging
import socket
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from importlib.metadata import version
from typing import Any

from streamemd.base.errors import StreamemdError
from streamemd.base.extras import import_extra
from streamemd_nodes.shutdown import GRACE_SECONDS, finish_within
from streamemd_nodes.workers.jobs import GroupFields
from streamemd_nodes.workers.link import Link, serve

log = logging.getLogger(__name__)

_CHECK_SECONDS = 1.0
_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 180.0  # it may have to compile


def connect(scheduler: str) -> Any:
    """A Dask client, for the caller to `disconnect`."""
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise StreamemdError(
            f"cannot reach a Dask scheduler at {scheduler} ({error}); start one with: dask scheduler"
        ) from None


def disconnect(client: Any) -> None:
    finish_within(GRACE_SECONDS, client.close)


@contextmanager
def cluster_workers(scheduler: str, groups: Sequence[GroupFields]) -> Iterator[Link]:
    """Yields once the cluster's workers are ready. Those that join later get a task too."""
    client = connect(scheduler)
    # Dask logs a traceback when it loses its scheduler; `keep_up` says so in a line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with closing(_Tasks(client, scheduler)) as tasks, closing(Link(_own_host(client), groups)) as link:
        done = threading.Event()
        log.info("Waiting for the Dask workers of %s, which must reach %s.", scheduler, link.endpoint)
        _await_workers(tasks, link, scheduler)
        threading.Thread(target=tasks.keep_up, args=(link, done), daemon=True).start()
        try:
            yield link
        finally:
            done.set()


class _Tasks:
    """Dask knows which workers there are; the node moves the streams among their tasks."""

    def __init__(self, client: Any, scheduler: str) -> None:
        self._client, self._scheduler = client, scheduler
        self.futures: dict[str, Any] = {}

    def close(self) -> None:
        disconnect(self._client)

    def update(self, link: Link) -> None:
        if self._client.status == "closed":  # a client gives up for good when its scheduler stays away
            self._client, self.futures = connect(self._scheduler), {}
        workers = self._client.nthreads()
        for worker, future in list(self.futures.items()):
            if worker not in workers or future.status in ("finished", "cancelled", "lost"):
                self.futures.pop(worker).release()
        for worker in workers.keys() - self.futures.keys():
            self.futures[worker] = self._client.submit(
                _serve_as_task,
                link.endpoint,
                link.key,
                version("streamemd"),
                key=f"streamemd-{uuid.uuid4().hex}",
                workers=[worker],
            )

    def failures(self) -> Iterator[str]:
        for worker, future in self.futures.items():
            if future.status == "error":
                yield f"the Dask worker {worker} cannot run pipelines ({future.exception()!r:.300})"

    def keep_up(self, link: Link, done: threading.Event) -> None:
        said: set[str] = set()
        while not done.wait(_CHECK_SECONDS):
            try:
                self.update(link)
                problems = set(self.failures())
            except Exception:  # Dask raises many kinds, and the running tasks do not need the scheduler
                problems = {"the Dask scheduler does not answer, so no worker can join; start it again"}
            for problem in () if done.is_set() else problems - said:
                log.warning("%s", problem)
            said = problems


def _await_workers(tasks: _Tasks, link: Link, scheduler: str) -> None:
    deadline = time.monotonic() + _FIRST_WORKER_SECONDS
    while len(link.workers) < max(len(tasks.futures), 1) and time.monotonic() < deadline:
        tasks.update(link)
        for failure in tasks.failures():
            raise StreamemdError(f"{failure}; install this version of streamemd on its machine")
        link.wait(0.2)
    if not link.workers:
        raise StreamemdError(
            f"no Dask worker joined in {_FIRST_WORKER_SECONDS:g} s; start one with: dask worker {scheduler}, "
            f"and let it through the firewall to {link.endpoint}"
        )


def _own_host(client: Any) -> str:
    """The address by which this machine reaches the scheduler: loopback for a cluster on loopback."""
    from distributed.comm import get_address_host_port

    host, port = get_address_host_port(client.scheduler.address)
    family, kind, _, _, place = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
    with socket.socket(family, kind) as probe:
        probe.connect(place)  # picks a route, and sends nothing
        return str(probe.getsockname()[0])


def _serve_as_task(endpoint: str, key: str, wanted: str) -> None:
    from distributed import secede

    if (installed := version("streamemd")) != wanted:
        raise StreamemdError(f"it has streamemd {installed}, and the node has {wanted}")
    secede()  # leaves the worker's thread to other users of the cluster
    serve(endpoint, key)
