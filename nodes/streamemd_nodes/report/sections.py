"""What the report says, section by section."""

import math
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from streamemd import StreamemdError, twelve_lead
from streamemd.kinds.ecg.twelve_lead.leads import shared_unit
from streamemd_nodes.report import figures
from streamemd_nodes.report.page import Page
from streamemd_nodes.report.summary import Summary

_NOTICE = "Made by research software, not a medical device. Do not use it to diagnose or treat anyone."
_MOST_HEARTS = 4


def render(summary: Summary, title: str, settings: Mapping[str, Any], notes: Sequence[str]) -> str:
    page = Page(title)
    page.add("p", _NOTICE, "notice")
    _introduce(page, summary)
    for note in notes:
        page.add("p", f"Note: {note}")
    if summary.excerpts.middle is None and not summary.excerpts.worst:
        page.add("p", "The cleaned channels are all gaps, so there is no signal to show.")
    else:
        for section in (_before_and_after, _quality, _worst, _heart, _twelve_leads, _artefacts):
            section(page, summary)
    _settings(page, settings)
    return page.html()


def _counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def _noun(kind: str) -> str:
    return {"muscle": "muscle burst", "motion": "movement"}.get(kind, kind)


def _percent(part: float, whole: float) -> str:
    """Only none and all are shown as 0 and 100."""
    share = 100 * part / max(whole, 1)
    return f"{share:.0f} %" if share in (0, 100) else f"{min(max(share, 0.1), 99.9):.1f} %"


def _introduce(page: Page, summary: Summary) -> None:
    subject, timeline, about = summary.subject, summary.timeline, summary.subject.description
    kinds = [f"{_counted(len(columns), 'channel')} cleaned as {kind}" for kind, columns in subject.groups]
    if untouched := len(about.channels) - len(subject.kinds):
        kinds.append(f"{untouched} passed through")
    began = f", from {about.start_time:%Y-%m-%d %H:%M:%S}" if about.start_time else ""
    usable = _percent(timeline.usable.sum(), timeline.judged.sum())
    page.add("p", f"{subject.clock(subject.length)} at {subject.fs:g} Hz{began}: {', '.join(kinds)}.")
    page.add("p", f"{usable} of the input is usable. Times count from the first sample that was read.")


def _before_and_after(page: Page, summary: Summary) -> None:
    subject, middle = summary.subject, summary.excerpts.middle
    if middle is None:
        return
    page.add("h2", "Before and after")
    text = "The input is drawn without its offset, here and below."
    if len(subject.drawn) < len(subject.kinds):
        text = f"These are {len(subject.drawn)} of the {len(subject.kinds)} channels. {text}"
    if len(middle.raw) < subject.length:
        seconds = summary.timeline.raw.width / subject.fs
        page.add(
            "p",
            f"The whole recording, as the range of each {seconds:.3g} s. {text}",
        )
        page.figure("The whole recording", figures.overview, subject, summary.timeline)
        text = f"In detail from {subject.clock(middle.start)}, the fullest part near the middle."
    page.add("p", text)
    page.figure("Traces before and after cleaning", figures.strip, subject, middle)


def _quality(page: Page, summary: Summary) -> None:
    subject, timeline = summary.subject, summary.timeline
    page.add("h2", "Quality")
    seconds = timeline.score.width / subject.fs
    page.add("p", f"The input's mean score in each {seconds:.4g} s. A span under 0.5 is not usable.")
    page.figure("Each channel's quality over time", figures.quality, subject, timeline)
    if timeline.score.width > subject.span and timeline.unusable.count.any():  # a mean hides brief trouble
        page.figure("Unusable spans over time", figures.counts, subject, timeline.unusable, "unusable spans")
    if timeline.error.count[:, subject.drawn].any():
        page.add(
            "p",
            "The estimated RMS error of the cleaned signal in usable spans, at its largest in each stretch.",
        )
        page.figure("The estimated error over time", figures.error, subject, timeline)
    rows = []
    for n in sorted(subject.kinds, key=lambda n: (timeline.usable[n], timeline.scored[n])):
        judged, ecg = max(timeline.judged[n], 1), subject.kinds[n] == "ecg"
        reasons = [f"{why} {_percent(count, judged)}" for why, count in timeline.reasons[n].most_common()]
        if timeline.rebuilt[n]:
            reasons.append(f"rebuilt {_percent(timeline.rebuilt[n], judged)}")
        found = (
            _counted(timeline.beats[n], "beat")
            if ecg
            else _counted(timeline.events.count[:, n].sum(), "event")
        )
        usable, missing = _percent(timeline.usable[n], judged), _percent(timeline.missing[n], judged)
        score = f"{timeline.scored[n] / judged:.2f}"
        rows.append(
            (subject.label(n), usable, score, _errors(summary, n), missing, found, ", ".join(reasons))
        )
    heads = (
        "Channel, worst first",
        "Usable",
        "Mean score",
        "Error: mean (largest)",
        "Missing",
        "Found",
        "Why not usable",
    )
    page.table(heads, rows, folded=f"Figures for each of the {len(rows)} channels")


def _errors(summary: Summary, channel: int) -> str:
    bins = summary.timeline.error
    if not (count := bins.count[:, channel].sum()):
        return ""
    mean = np.nansum(bins.mean[:, channel] * bins.count[:, channel]) / count
    mean, largest = (float(f"{value:.2g}") for value in (mean, np.nanmax(bins.high[:, channel])))
    return f"{mean:g} ({largest:g}) {summary.subject.unit(channel)}".strip()


def _worst(page: Page, summary: Summary) -> None:
    subject, worst = summary.subject, summary.excerpts.worst
    if not worst:
        return
    rows = [one.row for one in worst if one.row is not None]
    page.add("h2", "The worst spans")
    which = (
        "Every span with a signal is usable; these score lowest."
        if rows[0]["usable"]
        else "The lowest scores for each reason."
    )
    page.add("p", f"{which} An orange bar marks the span.")
    titles = [
        f"{subject.clock(int(row['start']))}, score {row['score']:.2f}, {row['reason'] or 'usable'}"
        for row in rows
    ]
    page.figure("The spans with the lowest scores", figures.gallery, subject, worst, titles)


def _heart(page: Page, summary: Summary) -> None:
    subject, timeline = summary.subject, summary.timeline
    # The leads of a group share their beats.
    hearts = [max(leads, key=lambda n: timeline.beats[n]) for kind, leads in subject.groups if kind == "ecg"]
    if not hearts:
        return
    page.add("h2", "Heart rate")
    if beating := [n for n in hearts if timeline.heart_rate.count[:, n].any()][:_MOST_HEARTS]:
        page.add("p", "From every beat that was found, so noise shows here too: read it beside the quality.")
        page.figure("Heart rate over time", figures.heart_rate, subject, timeline, beating)
    else:
        page.add("p", "No two beats in a row were found, so there is no heart rate.")
    page.add("h2", "The averaged beat")
    if any(summary.mean_beat.counts.values()):
        page.add(
            "p",
            "The mean of all beats in usable spans, whatever their shape. "
            "Averaging removes noise, so where the two lines part, cleaning has changed the beat.",
        )
        page.figure("The averaged beat of each lead", figures.mean_beats, subject, summary.mean_beat)
    else:
        page.add("p", "No whole beat lies in a usable span, so there is none to average.")


def _twelve_leads(page: Page, summary: Summary) -> None:
    subject, best = summary.subject, summary.excerpts.twelve_leads
    if best is None:
        return
    page.add("h2", "Twelve leads and the P loop")
    try:
        unit = shared_unit(map(subject.unit, best.channels))
        features = twelve_lead(best.raw, subject.fs, [subject.label(n) for n in best.channels])
    except StreamemdError as error:
        page.add("p", f"Not measured: {error}.")
        return
    part = f"{len(best.raw) / subject.fs:.0f} s from {subject.clock(best.start)}"
    page.add(
        "p",
        f"From {features.beats_averaged} of the {features.beats_found} beats "
        f"in the best part of the input, the {part}.",
    )
    times = {"PR": features.pr, "QRS": features.qrs, "QT": features.qt}
    cells = {name: "-" if math.isnan(time) else f"{1000 * time:.0f} ms" for name, time in times.items()}
    if features.weights is None:
        page.add("p", "No P wave keeps its place before the QRS, so there is no P loop.")
    else:
        page.figure("The P waves and their loop", figures.p_loop, features, unit)
        cells["Principal weights"] = ", ".join(f"{weight:.3f}" for weight in features.weights)
        cells |= {"Loop area": f"{features.loop_area:.3f}", "Loop length": str(features.loop_length)}
    page.table(list(cells), [list(cells.values())])


def _artefacts(page: Page, summary: Summary) -> None:
    subject, timeline, tallest = summary.subject, summary.timeline, summary.excerpts.events
    if set(subject.kinds.values()) == {"ecg"}:
        return
    page.add("h2", "Artefacts")
    if not tallest:
        page.add("p", "No artefact was found.")
        return
    for removed, fate in ((True, "Removed"), (False, "Found and left in")):
        counts = [
            _counted(count, _noun(kind))
            for (kind, was_removed), count in timeline.kinds.most_common()
            if was_removed == removed
        ]
        if counts:
            page.add("p", f"{fate}, over all channels: {', '.join(counts)}.")
    page.figure("Events over time", figures.counts, subject, timeline.events, "events")
    page.add(
        "p", "The tallest beside their channel's signal, each under an orange bar. All are in events.csv."
    )
    titles = [
        f"{subject.clock(int(row['start']))}, {_noun(str(row['kind']))} "
        f"of {row['height']:.3g}, {1000 * row['width']:.0f} ms wide, "
        f"{'removed' if row['removed'] else 'left in'}"
        for row in (one.row for one in tallest)
        if row is not None
    ]
    page.figure("The tallest events", figures.gallery, subject, tallest, titles)


def _settings(page: Page, settings: Mapping[str, Any]) -> None:
    page.add("h2", "Settings")
    rows = [(key, _worded(value)) for key, value in settings.items() if key != "groups" and value is not None]
    page.table(("streamemd", version("streamemd")), rows)
    if groups := settings.get("groups"):
        keys = ["kind", *(key for key in groups[0] if key != "kind")]
        page.table(keys, ([_worded(group[key]) for key in keys] for group in groups))


def _worded(value: Any) -> str:
    if isinstance(value, list | tuple):
        value = ", ".join(map(_worded, value))
    return "default" if value is None else f"{value:g}" if isinstance(value, float) else str(value) or "-"
