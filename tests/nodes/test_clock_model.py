"""Senders with a drawn rate, packet size, loss, jitter, drift and jumps, against the truth that made them."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from streamemd_nodes.clocks.numbering import Numbering
from streamemd_nodes.clocks.stamps import Stamps
from streamemd_nodes.clocks.timing import Timing
from streamemd_nodes.events import Begin, Layout, LocalSamples, Samples, Topic
from streamemd_nodes.timeline.processor import Processor

from streamemd.pipeline.groups import Group

START, SECONDS = 5000.0, 13


@dataclass(frozen=True)
class Sender:
    fs: float = 250
    packet: int = 1
    style: str = "exact"  # or "counted back" from each packet's stamp, or "bunched" on it
    loss: float = 0
    jitter: float = 0  # the most that a packet is late, as a share of its length
    drift: float = 0
    jump: float = 0
    jump_lasts: float = math.inf
    offset: float = 0
    seed: int = 0

    def time_of(self, numbers):
        return START + numbers * (1 + self.drift) / self.fs

    def packets(self):
        """Each one's sample numbers, stamps and arrival."""
        rng, begins = np.random.default_rng(self.seed), START + 4 + self.seed % 100 / 50
        for first in range(0, round(SECONDS * self.fs), self.packet):
            numbers = first + np.arange(self.packet)
            taken = self.time_of(numbers)
            # Nothing can show a loss before the first sample, or one that hides inside a lasting jump.
            is_hidden = not first or (self.jump and abs(taken[-1] - begins) <= 2 * self.packet / self.fs)
            if rng.random() < self.loss and not is_hidden:
                continue
            sent = taken[-1] + rng.uniform(0, self.jitter * self.packet / self.fs)
            stamps = {
                "exact": taken,
                "counted back": sent - np.arange(self.packet)[::-1] / self.fs,
                "bunched": np.full(self.packet, sent),
            }[self.style]
            jump = self.jump if begins <= taken[-1] < begins + self.jump_lasts else 0
            yield numbers, stamps + self.offset + jump, sent + 0.001 + rng.exponential(0.001)


@dataclass
class Taken:
    true_numbers: np.ndarray
    numbers: np.ndarray
    errors: np.ndarray  # of the published times, in samples
    numbering: Numbering
    timing: Timing


def take(sender):
    """As an LSL source and a processor do."""
    fs, layout = sender.fs, Layout(sender.fs, ("a",), ("",))
    numbering, timing, stamps, parts, times = Numbering(fs, 1), Timing(fs), Stamps(fs, 0), [], []
    for numbers, given_stamps, arrival in sender.packets():
        parts += numbering.push(numbers[:, None], given_stamps, arrival)
    parts += numbering.push(np.empty((0, 1)), np.empty(0), math.inf)
    stop = settled = 0
    for part in parts:
        kind = Samples if numbering.is_foreign else LocalSamples
        block = kind(
            Topic("s", "raw"), None, layout, part.first, part.data, part.stamps, arrival=part.arrival
        )
        local = timing.times(block, math.nan)[1]
        stamps.append(np.r_[local[0] + np.arange(stop - part.first, 0) * timing.local_period, local])
        stop = part.first + len(local)
        if stop - settled > fs:
            times.append(stamps.settle(settled := stop - round(fs / 2), timing.local_period))
    times = np.concatenate([*times, stamps.settle(stop, timing.local_period)])
    true = np.concatenate([part.data[:, 0] for part in parts])
    numbers = np.concatenate([part.first + np.arange(len(part.data)) for part in parts])
    return Taken(true, numbers, (times[numbers] - sender.time_of(true)) * fs, numbering, timing)


SENDERS = st.builds(
    Sender,
    fs=st.sampled_from([128, 250, 256, 500, 1000]),
    packet=st.sampled_from([1, 2, 4, 10, 12, 25]),
    style=st.sampled_from(["exact", "counted back", "bunched"]),
    loss=st.sampled_from([0, 0.005, 0.02, 0.1, 0.3, 0.45]),
    jitter=st.sampled_from([0, 0.02, 0.1, 0.25]),
    drift=st.sampled_from([0, -200e-6, 30e-6, 200e-6]),
    jump=st.sampled_from([0, -5, -0.7, 0.7, 5, 1e6]),
    jump_lasts=st.sampled_from([0.5, 2, math.inf]),
    offset=st.sampled_from([0, 0, -4900, 20, 1.8e9]),
    seed=st.integers(0, 10_000),
).filter(lambda sender: sender.packet <= 0.1 * sender.fs)


def check(sender):
    taken = take(sender)
    np.testing.assert_array_equal(taken.numbers, taken.true_numbers)
    assert taken.numbering.is_foreign == bool(sender.offset)
    assert taken.numbering.clock.jumps == bool(sender.jump)
    # A time cannot be better than the stamp or the arrival that it comes from.
    late = sender.jitter * sender.packet if sender.offset or sender.style != "exact" else 0
    assert np.abs(taken.errors).max() <= (5 if sender.offset else 2) + late
    assert not taken.timing.adrift
    assert taken.timing.rate == pytest.approx(sender.fs, rel=0.005)


@settings(max_examples=60)
@given(SENDERS)
def test_every_loss_is_counted_and_every_time_is_true(sender):
    check(sender)


@pytest.mark.parametrize("jump", [-0.05, 0.1])
def test_a_small_jump_that_is_undone_is_no_loss(jump):
    check(Sender(jump=jump, jump_lasts=2))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("style", ["counted back", "bunched"])
def test_jitter_of_several_packets_is_neither_loss_nor_a_jump(style, seed):
    taken = take(Sender(packet=5, style=style, jitter=2.5, seed=seed))
    np.testing.assert_array_equal(taken.numbers, taken.true_numbers)
    assert not taken.numbering.clock.jumps


def warnings_of(blocks, fs=250):
    """What a processor says of blocks of samples, each a number, its stamps and its arrival."""
    notes, layout = [], Layout(fs, ("a",), ("",))
    processor = Processor(Begin(Topic("s", "raw"), None, layout), [Group("generic")], tell=notes.append)
    for index, stamps, arrival in blocks:
        data = np.sin(stamps)[:, None]
        list(
            processor.push(
                LocalSamples(Topic("s", "raw"), None, layout, index, data, stamps, arrival=arrival)
            )
        )
    return str(notes)


def test_loss_that_jitter_hides_is_named_as_a_likely_cause():
    numbering, parts = Numbering(250, 1), []
    for numbers, stamps, arrival in Sender(packet=2, style="bunched", jitter=4, loss=0.05).packets():
        parts += numbering.push(numbers[:, None], stamps, arrival)
    assert "samples are being lost" in warnings_of((part.first, part.stamps, part.arrival) for part in parts)


def test_loss_behind_stamps_that_are_made_by_counting_is_named_too():
    packets = enumerate(Sender(packet=10, loss=0.06).packets())
    counted = ((10 * n, START + (10 * n + np.arange(10)) / 250, arrival) for n, (*_, arrival) in packets)
    assert "makes stamps by counting" in warnings_of(counted)
