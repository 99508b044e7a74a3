"""Bad stamps: the times that are given to samples, and the losses found in an LSL stream."""

import math

import numpy as np
import pytest
from streamemd_nodes.clocks.numbering import Numbering
from streamemd_nodes.clocks.stamps import Stamps
from streamemd_nodes.clocks.timing import Timing
from streamemd_nodes.events import Layout, LocalSamples, Samples, Topic

FS, BUNCH, COUNT = 256, 12, 12 * 640
TRUE = 7000 + np.arange(COUNT) / FS
LAYOUT = Layout(FS, ("a",), ("",))


def bunched(times):
    return np.repeat(times[BUNCH - 1 :: BUNCH], BUNCH)


def delayed(times, mean, seed=0):
    return times + np.repeat(np.random.default_rng(seed).exponential(mean, len(times) // BUNCH), BUNCH)


def stalled(times, first=3000, seconds=1.5, catching_up=math.inf):
    resumed = times[first] + seconds + (times[first:] - times[first]) / catching_up
    return np.r_[times[:first], np.maximum(times[first:], resumed)]


def stepped(times, seconds, first=3000, stop=None):
    times = times.copy()
    times[first:stop] += seconds
    return times


def slowed(times, factor):
    return times[0] + (times - times[0]) * factor


def timed(stamps, true=TRUE, kind=Samples, arrivals=None, lossless=False):
    """The clock, and the local times as a processor would publish them."""
    clock, kept, out = Timing(FS), Stamps(FS, 0), []
    arrivals = np.maximum.accumulate(delayed(true, 0.01, 1)) if arrivals is None else arrivals
    for at in range(0, COUNT, BUNCH):
        given = None if stamps is None else stamps[at : at + BUNCH]
        block = kind(Topic("s", "raw"), None, LAYOUT, at, np.zeros((BUNCH, 1)), given, lossless=lossless)
        kept.append(clock.times(block, arrivals[at + BUNCH - 1])[1])
        if at % 192 == 0 and at > 192:
            out.append(kept.settle(at - 192, clock.local_period))
    return clock, np.concatenate([*out, kept.settle(COUNT, clock.local_period)])


SENSOR_CLOCKS = {
    "none": None,
    "its own": TRUE - 6990,
    "unix": TRUE + 1.8e9,
    "bunched": bunched(TRUE),
    "stamped on sending": delayed(TRUE, 0.005, seed=1),
    "drifting": slowed(TRUE, 1 - 500e-6),
    "drifting the other way": slowed(TRUE, 1 + 500e-6),
    "set back": stepped(TRUE, -500),
    "set forward": stepped(TRUE, 1.8e9),
    "once far back": stepped(TRUE, -7000, 3005, 3006),
}


@pytest.mark.parametrize("name", SENSOR_CLOCKS)
def test_any_sensors_clock_becomes_the_local_one(name):
    clock, local = timed(SENSOR_CLOCKS[name])
    assert (np.diff(local) > 0).all()
    assert np.abs(local - TRUE)[2 * FS :].max() < 0.008
    assert clock.rate == pytest.approx(FS, rel=0.002)


LSL_STAMPS = {
    "bunched": bunched(TRUE),
    "bunched and late": bunched(delayed(TRUE, 0.005)),
    "jittery": delayed(TRUE, 0.005),
    "set back": stepped(TRUE, -500),
    "set forward": stepped(TRUE, 1e5),
    "once a little back": stepped(TRUE, -0.05, 3005, 3006),
    "once far back": stepped(TRUE, -7000, 3005, 3006),
    "once far ahead": stepped(TRUE, 100, 3005, 3006),
    "stalled": stalled(bunched(TRUE), seconds=0.5),
}


@pytest.mark.parametrize("name", LSL_STAMPS)
def test_lsl_stamps_are_evened_out(name):
    stamps = LSL_STAMPS[name]
    arrivals = delayed(stamps, 0.01, 1) if name == "stalled" else None  # what is held up arrives late too
    _, local = timed(stamps, kind=LocalSamples, arrivals=arrivals)
    assert (np.diff(local) > 0).all()
    assert np.abs(local - TRUE).max() < 0.005


def test_even_lsl_stamps_are_left_alone():
    stamps = TRUE + np.random.default_rng(0).uniform(0, 0.001, COUNT)
    np.testing.assert_array_equal(timed(stamps, kind=LocalSamples)[1], stamps)


@pytest.mark.parametrize("factor", [0.5, 2])
@pytest.mark.parametrize("stamps", ["none", "true", "bunched"])
def test_a_wrong_rate_is_measured_and_followed(factor, stamps):
    true = slowed(TRUE, factor)
    clock, local = timed({"none": None, "true": true, "bunched": bunched(true)}[stamps], true)
    assert clock.rate == pytest.approx(FS / factor, rel=0.005)
    assert (np.diff(local) > 0).all()
    assert np.abs(local - true)[COUNT // 2 :].max() < 0.02


def test_a_slow_sensor_that_stamps_by_its_declared_rate_is_found_out():
    assert timed(TRUE, slowed(TRUE, 2))[0].rate == pytest.approx(FS / 2, rel=0.005)


@pytest.mark.parametrize("lossless", [False, True])
def test_a_fast_replay_has_its_declared_rate(lossless):
    clock, local = timed(TRUE, arrivals=slowed(TRUE, 1 / 2), lossless=lossless)
    assert clock.rate == pytest.approx(FS)
    if lossless:
        np.testing.assert_array_equal(local, TRUE)


def test_stamps_are_exact_while_needed_and_then_forgotten():
    stamps = Stamps(10, start=50)
    times = np.cumsum(np.random.default_rng(0).uniform(0.08, 0.12, 50_000))
    for at in range(0, len(times), 100):
        stamps.append(times[at : at + 100])
        np.testing.assert_array_equal(stamps.settle(150 + at, 0.1), times[at : at + 100])
        recent = np.arange(max(0, at - 200), at + 100)
        np.testing.assert_array_equal(stamps.at(50 + recent), times[recent])
    assert len(stamps._times) < 2000


def numbered(stamps, pull=BUNCH):
    """The number given to each sample, and the most that were ever held back."""
    numbering, parts, most_held = Numbering(FS, 1, is_replay=True), [], 0
    for at in range(0, len(stamps), pull):
        some = stamps[at : at + pull]
        parts += numbering.push(some[:, None], some, some[-1])
        most_held = max(most_held, at + len(some) - sum(len(part[1]) for part in parts))
    parts += numbering.push(np.empty((0, 1)), np.empty(0), math.inf)
    np.testing.assert_array_equal(np.concatenate([data[:, 0] for _, data, *_ in parts]), stamps)
    return np.concatenate([first + np.arange(len(data)) for first, data, *_ in parts]), most_held


NO_LOSS = LSL_STAMPS | {
    "very jittery": delayed(TRUE, 0.03),
    "very late bunches": np.maximum.accumulate(bunched(delayed(TRUE, 0.03))),
    "bunches of a second": np.repeat(TRUE[255::256], 256),
    "long stall": stalled(TRUE, seconds=2),
    "slow to catch up": stalled(bunched(TRUE), catching_up=2),
    "half the rate": slowed(TRUE, 2),
    "half the rate, bunched": bunched(slowed(TRUE, 2)),
    "stopped clock": np.full(COUNT, 5.0),
}


@pytest.mark.parametrize("name", NO_LOSS)
def test_bad_stamps_are_not_taken_for_loss(name):
    np.testing.assert_array_equal(numbered(NO_LOSS[name], 50)[0], np.arange(COUNT))


@pytest.mark.parametrize("stamps", [TRUE, bunched(TRUE), slowed(TRUE, 2)])
def test_nothing_is_held_while_nothing_is_lost(stamps):
    assert numbered(stamps)[1] == 0


@pytest.mark.parametrize("pull", [BUNCH, COUNT])
@pytest.mark.parametrize(
    "stamps", [TRUE, bunched(TRUE), bunched(delayed(TRUE, 0.001)), slowed(TRUE, 2), TRUE + 1.8e9]
)
def test_lost_samples_are_counted_exactly(stamps, pull):
    kept = np.delete(np.arange(COUNT), np.r_[600:612, 624:648, 1200:1212, 2400:4200, 4212:4224, 7620:7632])
    np.testing.assert_array_equal(numbered(stamps[kept], pull)[0], kept)


def test_a_rate_that_halves_is_soon_learnt():
    stamps = np.r_[TRUE[:2400], slowed(TRUE[2400:], 2)]
    assert (np.diff(numbered(bunched(stamps))[0][4800:]) == 1).all()


def test_one_lost_sample_shows_in_even_stamps():
    kept = np.delete(np.arange(COUNT), 1000)
    np.testing.assert_array_equal(numbered(TRUE[kept])[0], kept)
