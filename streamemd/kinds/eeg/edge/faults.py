"""Gaps, pops and steps at the edge. The windows' tests decide, just before a fault would be published."""

from dataclasses import dataclass

import numpy as np

from streamemd.base.arrays import Flags, Floats
from streamemd.kinds.despiking.common_steps import share_steps
from streamemd.kinds.despiking.faults import Fault, FaultRule, decay, remove_faults
from streamemd.kinds.eeg.edge.memory import Past
from streamemd.streaming.gaps import bridge

_SUSPECT = 7.0  # times the mean corner: a cheap look, which every fault passes
_AFTERMATH_SECONDS = 0.02  # must have been seen, since that is where a living spike has its shoulder


@dataclass
class _Lifted:
    channel: int
    fault: Fault  # its positions count from the first pending sample, and its shape reaches the last


class EdgeFaults:
    def __init__(self, fs: float, channels: int, rule: FaultRule) -> None:
        self._fs, self._rule, self._aftermath = fs, rule, max(round(_AFTERMATH_SECONDS * fs), 3)
        self._past = Past(channels, 2 * rule.around)
        self._lifted: list[_Lifted] = []  # those that begin in the past that is kept
        self._standing = np.zeros((channels, 1))  # the sum of older steps
        self._last = np.full((channels, 1), np.nan)  # the last final sample, once there has been a real one

    def mend(self, pending: Floats, lost: Flags, railed: Flags, due: int) -> tuple[Floats, Floats]:
        """The pending samples without their faults, and the due part of those as `spikes` shows them."""
        x = pending - self._standing
        for each in self._lifted:
            fault = each.fault
            missing = x.shape[1] - fault.first - len(fault.shape)
            shape = np.concatenate([fault.shape, np.full(missing, fault.shape[-1] * fault.is_step)])
            each.fault = fault._replace(shape=shape)
            x[each.channel, max(fault.first, 0) :] -= shape[max(-fault.first, 0) :]
        unbridged = x
        if lost.any():
            x = bridge(np.hstack([self._last, np.where(lost, np.nan, x)]).T, 0)[0].T[:, 1:]
        rails = ((unbridged - x) * railed)[:, :due]
        whole, begin = self._past.before(x), self._past.samples.shape[1]
        for each in self._lifted:
            if each.fault.is_step and each.fault.stop <= 0:
                self._follow_recovery(each, whole[each.channel], begin)
        self._lift(whole, begin, due)
        x, spikes = whole[:, begin:], rails + self._drawn(due)
        self._advance(x, lost, due)
        return x, spikes

    def _follow_recovery(self, step: _Lifted, x: Floats, begin: int) -> None:
        """Whether the electrode recovers shows only later, so that is fitted again at each hop."""
        fault, risen = step.fault, step.fault.stop - 1
        after = x[begin + risen :] + fault.shape[risen - fault.first :]
        level = after[0] - fault.height
        lasting = decay(after, len(after), fault.height, level, self._rule.around)[-risen:]
        change, pending = lasting - fault.shape[-fault.first :], fault.shape[-fault.first :]
        change -= change[0] * np.exp(-np.arange(len(change)) / self._aftermath)
        pending += change
        x[begin:] -= change

    def _lift(self, whole: Floats, begin: int, due: int) -> None:
        """Those that are not due yet go too, so as not to mislead the later steps, but are judged again."""
        if not len(suspects := self._suspects(whole, begin)):
            return
        trial, found = whole.copy(), [list[Fault]() for _ in whole]
        for channel in suspects:
            found[channel] = [
                each for each in remove_faults(trial[channel], self._rule) if each.first >= begin
            ]
        share_steps(list(trial), found, self._rule.abrupt)
        for channel, faults in enumerate(found):
            for fault in faults:
                is_due = fault.first < begin + due
                if is_due and fault.stop + self._aftermath > whole.shape[1]:
                    continue
                whole[channel, fault.first :][: len(fault.shape)] -= fault.shape
                if is_due:
                    self._lifted.append(_Lifted(channel, fault.moved(-begin)))

    def _suspects(self, whole: Floats, begin: int) -> list[int]:
        is_suspect, first = np.zeros(len(whole), np.bool_), max(begin - self._rule.around, 0)
        x = whole[:, first:]
        for lag in self._rule.lags:
            if x.shape[1] >= 16 * lag:
                corners = np.abs(2 * x[:, lag:-lag] - x[:, 2 * lag :] - x[:, : -2 * lag])
                newest = corners[:, max(begin - first - 2 * lag, 0) :]
                is_suspect |= newest.max(axis=1) > _SUSPECT * corners.mean(axis=1)
        return list(np.flatnonzero(is_suspect))

    def _drawn(self, due: int) -> Floats:
        spikes = np.zeros((len(self._standing), due))
        for each in self._lifted:
            fault, first = each.fault, max(each.fault.first, 0)
            shape = fault.shape[first - fault.first : due - fault.first]
            age = first + np.arange(len(shape)) - (fault.stop - 1)
            spikes[each.channel, first : first + len(shape)] += shape * np.clip(
                1 - age / self._rule.around, 0, 1
            )
        return spikes

    def _advance(self, x: Floats, lost: Flags, due: int) -> None:
        self._past.add(x[:, :due])
        is_unseen = np.isnan(self._last) & lost.all(axis=1, keepdims=True)
        self._last = np.where(is_unseen, np.nan, x[:, due - 1 : due])
        kept = []
        for each in self._lifted:
            fault = each.fault = each.fault.moved(-due)
            if -fault.first < self._past.samples.shape[1] or -fault.first <= self._rule.around:
                kept.append(each)
            elif fault.is_step:
                self._standing[each.channel] += fault.shape[min(-fault.first, len(fault.shape) - 1)]
        self._lifted = kept
