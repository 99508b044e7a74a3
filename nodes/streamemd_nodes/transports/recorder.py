"""Keeps a node's input and outputs in a log. A slow or full disk never holds up the live outputs."""

import logging
import math
import os
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from streamemd.base.errors import StreamemdError
from streamemd.formats import log_records
from streamemd_nodes.events import INPUT, RAW, Event, Rows, Source, Topic
from streamemd_nodes.transports.messages import encode

log = logging.getLogger(__name__)

_WRITE_SECONDS = 0.2
_MOST_QUEUED_BYTES = 64 * 2**20
_WARNING_SECONDS = 60.0
_CLOSE_SECONDS = 10.0


class Recorder:
    """An output that appends to a file, from a thread of its own."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._file = path.open("a+b", buffering=0)
        except OSError as error:
            raise StreamemdError(f"cannot record to {path}: {error.strerror}; choose another place") from None
        try:
            self._begin()
        except BaseException:
            self._file.close()
            raise
        self._queue: deque[bytes] = deque()
        self._queued = self._taken = 0  # bytes; each is changed by one thread only
        self._refused = self._unwritten = 0  # messages; likewise
        self._failure = ""  # why the latest write failed
        self._next_warning = -math.inf
        self._closing = threading.Event()
        self._writer = threading.Thread(target=self._keep_writing, name="recorder", daemon=True)
        self._writer.start()

    def _begin(self) -> None:
        try:
            self._file.seek(0)
            if head := self._file.read(len(log_records.HEADER)):
                log_records.check_header(self._path, head)
                log.info("%s exists; this run is added to it.", self._path)
            else:
                self._file.write(log_records.HEADER)
        except OSError as error:
            raise StreamemdError(f"cannot record to {self._path}: {error.strerror}; make room") from None

    def send(self, event: Event) -> None:
        if event.topic.product == INPUT:  # the log has it as `raw`
            return
        for topic, body in encode(event):
            if self._queued - self._taken > _MOST_QUEUED_BYTES:
                self._refused += 1
                self._warn("the disk cannot keep up")
            else:
                self._queue.append(record := log_records.frame(topic, body))
                self._queued += len(record)

    def has_subscriber(self, topic: Topic) -> bool:
        return True

    def tend(self) -> None:
        """Its thread needs no help."""

    def close(self) -> None:
        self._closing.set()
        self._writer.join(_CLOSE_SECONDS)
        if lost := self._refused + self._unwritten + len(self._queue):
            log.warning("%s: up to %d messages were not recorded", self._path, lost)

    def check_ending(self) -> None:
        """After `close`: raises unless the last messages reached the disk."""
        if cause := "the disk does not answer" if self._writer.is_alive() else self._failure:
            raise StreamemdError(
                f"{self._path} lacks the end of the recording: {cause}. What it holds can be read; "
                "make room, or record to another disk"
            )

    def _keep_writing(self) -> None:
        with suppress(OSError), self._file:  # closing repeats the error of a failed write
            while not self._closing.wait(_WRITE_SECONDS):
                self._write()
            self._write()

    def _write(self) -> None:
        batch = [self._queue.popleft() for _ in range(len(self._queue))]
        left = memoryview(b"".join(batch))
        self._taken += len(left)
        try:
            while left:
                left = left[self._file.write(left) :]
            if batch:
                os.fsync(self._file.fileno())
                self._failure = ""
        except OSError as error:
            self._unwritten += len(batch)
            self._failure = error.strerror or repr(error)
            self._warn(self._failure)

    def _warn(self, cause: str) -> None:
        if (now := time.monotonic()) >= self._next_warning:
            self._next_warning = now + _WARNING_SECONDS
            log.warning(
                "%s: %s. The live outputs go on, and recording resumes when it can", self._path, cause
            )


class RecordedSource:
    """A source whose raw streams also go to recorders, as they arrive and before anything is done to them."""

    def __init__(self, source: Source, recorders: list[Recorder]) -> None:
        self._source, self._recorders = source, recorders
        self.explain_absence, self.close = source.explain_absence, source.close

    def read(self, timeout: float) -> Event | None:
        event = self._source.read(timeout)
        if event is not None and event.topic.product == RAW and not isinstance(event, Rows):
            for recorder in self._recorders:
                recorder.send(event)
        return event
