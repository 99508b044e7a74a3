"""Finds heartbeats in a stream of one or more leads.

A small trained network gives, for each lead and instant, the chance of a QRS and what the lead is like.
It is shown the lead, and how like that lead's earlier beats each instant is.
The leads vote by their clarity, and each beat is then placed on the QRS's main deflection.
"""

import numpy as np
from scipy import ndimage, special

from streamemd.base.arrays import Flags, Floats, Indices
from streamemd.kernels.network import View, trained, view_of
from streamemd.kinds.ecg.beats.impressions import Impression, Impressions
from streamemd.kinds.ecg.beats.likeness import UsualQrs, with_likeness
from streamemd.kinds.ecg.beats.peaks import HYSTERESIS, RATE, likely_beats, main_deflection
from streamemd.kinds.ecg.waves.delineation import Reading

CONTEXT = 768  # samples at RATE that the network is shown
_THINNING = 8  # of those samples to an impression

_LIKELY = 0.35  # the least chance of a beat
_SURE = 0.65  # a beat below this is doubtful, and needs the circumstances on its side
_PLAIN = 0.9  # a beat above this is not worth a second opinion from the wave network
_CERTAIN = 0.995  # asked at the newest end, where the network may expect a beat that it cannot yet see
# All in seconds:
_DOUBTFUL_REFRACTORY = 0.28
_TRUST = 5.0  # after a sure beat, in which doubtful ones are believed
_EDGE = 0.1  # at either end, where a QRS is cut short
_STUDY_EVERY = 2.4
_SHORTEST_STREAM = 0.2
_LOOK_BACK = 0.3  # before the last settled point
_DRIFT = 0.1  # by which a beat may move back from one call to the next, and still be reported
_SAME_BEAT = 0.15
_LEAD_SKEW = 0.024  # by which leads may disagree about a beat
_IMPRESSIONS = 8.0  # that are kept; a mouse's span is five
_LONG_GAP = 0.1  # could hide a whole QRS

Candidate = tuple[int, float, list[float]]  # place, chance, and each lead's support


class BeatDetector:
    """Streaming QRS detector. It keeps one QRS shape a lead, and depends on no unit, offset or polarity.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    channels : int
        Number of leads. They share one list of beats.
    """

    def __init__(self, fs: float, channels: int) -> None:
        self._fs = float(fs)
        self._channels = channels
        self._settled_number = self._studied_number = 0
        self._last_beat_number = self._last_sure_number = -np.inf
        self._lead = 0  # on which beats are placed
        self._usual = [UsualQrs() for _ in range(channels)]
        self._upward = [0.0] * channels  # running mean: +1 if the main deflections point up, -1 if down
        self._sides = [0] * channels  # which of two like tips is used
        self.impressions = Impressions(channels, round(_IMPRESSIONS * fs))

    def update(
        self, samples: Floats, missing: Flags, first_number: int, settled_number: int
    ) -> tuple[Indices, Floats]:
        """Find the beats at or after the previous call's `settled_number`.

        Parameters
        ----------
        samples : (n, channels) array
            The newest stretch of the stream, ideally 6 s or more. Finite: gaps are bridged.
        missing : (n, channels) bool array
            Which samples were bridged.
        first_number : int
            The number of ``samples[0]`` in the stream.
        settled_number : int
            Beats before this sample are final and are not returned again; later ones may yet change.

        Returns
        -------
        r, confidence : arrays
            Ascending sample numbers, and for each the chance, 0 to 1, that it is a beat.
        """
        fs, unsettled = self._fs, self._settled_number - first_number
        skipped = max(0, min(len(samples) - int(CONTEXT * fs / RATE), unsettled - round(2 * fs)))
        samples, missing, first_number = samples[skipped:], missing[skipped:], first_number + skipped
        earliest_number = self._settled_number
        self._settled_number = max(settled_number, earliest_number)

        numbers: list[int] = []
        confidences: list[float] = []
        leads = [np.ascontiguousarray(samples[:, channel]) for channel in range(self._channels)]
        views = [view_of(lead, fs, RATE) for lead in leads]
        gaps = missing if missing.any() else None
        is_long_enough = len(samples) >= _SHORTEST_STREAM * fs
        candidates = self._candidates(views, gaps, first_number, earliest_number) if is_long_enough else []
        for centre, confidence, support in self._believable(candidates, first_number, len(samples)):
            is_as_clear = HYSTERESIS * support[self._lead] >= max(support)
            lead = self._lead if is_as_clear else support.index(max(support))
            peak, upward, side = main_deflection(
                leads[lead], centre, fs, self._upward[lead], self._sides[lead]
            )
            present = peak if gaps is None else self._nearest_present(gaps, peak)
            if present is None or first_number + present < earliest_number - _DRIFT * fs:
                continue
            previous_number = numbers[-1] if numbers else self._last_beat_number
            if first_number + present - previous_number < _SAME_BEAT * fs:
                continue
            if confidence < _PLAIN and Reading(leads[lead], fs, peak, peak).chance_of_p(peak) > confidence:
                continue  # in a pause the network expects a beat, and a blocked P wave would hide the pause
            numbers.append(max(first_number + present, earliest_number))
            confidences.append(confidence)
            if numbers[-1] < settled_number:
                self._last_beat_number = numbers[-1]
                if confidence >= _SURE:
                    self._last_sure_number, self._lead, self._sides[lead] = numbers[-1], lead, side
                self._upward[lead] += 0.2 * (upward - self._upward[lead])

        if settled_number - self._studied_number >= _STUDY_EVERY * fs:
            first, stop = self._studied_number - first_number, settled_number - first_number
            for channel, view in enumerate(views):
                self._study(channel, leads[channel], view, first, stop)
            self._studied_number = settled_number
        return np.array(numbers, np.int64), np.array(confidences, np.float64)

    def _candidates(
        self, views: list[View], missing: Flags | None, first_number: int, earliest_number: int
    ) -> list[Candidate]:
        """The likely beats from about `first` on."""
        view = views[0]
        begin = int(view.from_lead(earliest_number - first_number) - _LOOK_BACK * RATE)
        begin = min(max(0, begin), len(view.values) - 1)
        # Each lead's chance of a QRS, then its impression.
        seen = np.zeros((self._channels, 1 + len(Impression._fields), len(view.values) - begin))
        for channel, (each, usual) in enumerate(zip(views, self._usual, strict=True)):
            special.expit(trained(__package__)(with_likeness(each, usual.shape), begin), out=seen[channel])
            if each.is_flat:
                seen[channel] = 0
        places = np.maximum(view.origin + view.step * np.arange(begin, len(view.values)), 0)
        self.impressions.revise(first_number + places[::_THINNING], seen[:, 1:, ::_THINNING])
        if missing is not None:
            lost = ndimage.minimum_filter1d(missing, round(_LONG_GAP * self._fs), axis=0)
            seen *= ~lost[places.round().astype(np.int64)].T[:, None]
        return _placed(
            seen[0, 0] if self._channels == 1 else _vote(seen[:, 0], seen[:, 1]), seen, view, begin
        )

    def _believable(self, candidates: list[Candidate], first_number: int, length: int) -> list[Candidate]:
        """Drop the doubtful beats that no sure one supports, or that crowd one."""
        fs, last_sure = self._fs, self._last_sure_number - first_number
        candidates = [each for each in candidates if each[0] < length - _EDGE * fs or each[1] > _CERTAIN]
        sure = [centre for centre, chance, _ in candidates if chance >= _SURE]

        def supported(centre: int) -> bool:
            nearest = min(abs(centre - other) for other in (last_sure, *sure)) / fs
            # A stream that opens on a T wave shows half of one, which looks like a QRS.
            return _DOUBTFUL_REFRACTORY < nearest < _TRUST and first_number + centre >= _EDGE * fs

        return [each for each in candidates if each[0] in sure or supported(each[0])]

    def _study(self, channel: int, lead: Floats, view: View, first: int, stop: int) -> None:
        """Teach a lead's usual QRS the beats between `first` and `stop`.

        They are found without its help: a shape that chose its own lessons could lock on to a tall P wave.
        """
        begin = max(0, int(view.from_lead(first)))
        seen = special.expit(trained(__package__)(with_likeness(view, None), begin))
        usual = self._usual[channel]
        for centre, _, (support,) in _placed(seen[0], seen[None], view, begin):
            if centre < stop:
                tip, _, _ = main_deflection(lead, centre, self._fs, usual.polarity, self._sides[channel])
                usual.learn(view, tip, support**4)

    def _nearest_present(self, missing: Flags, peak: int) -> int | None:
        """`peak`, or the closest sample that some lead really has; None deep inside a gap."""
        if not missing[peak].all():
            return peak
        reach = round(_LONG_GAP / 2 * self._fs)
        low = max(peak - reach, 0)
        present = low + np.flatnonzero(~missing[low : peak + reach + 1].all(axis=1))
        return int(present[np.abs(present - peak).argmin()]) if len(present) else None


def _vote(chance: Floats, clarity: Floats) -> Floats:
    """Join the leads: by their clarity, except that one clear and certain lead is enough."""
    widened = ndimage.maximum_filter1d(chance, 2 * round(_LEAD_SKEW * RATE) + 1)
    weight = clarity**3 + 1e-9
    return np.maximum((weight * widened).sum(axis=0) / weight.sum(axis=0), (chance * clarity).max(axis=0))


def _placed(vote: Floats, seen: Floats, view: View, begin: int) -> list[Candidate]:
    """The likely beats as samples of the lead. `vote` and `seen` start at `begin` in `view`."""
    return [
        (max(round(view.to_lead(begin + centre)), 0), chance, support)
        for centre, chance, *support in likely_beats(vote, seen, _LIKELY).tolist()
    ]
