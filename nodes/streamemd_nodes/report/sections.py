"""What the report says, section by section."""

import math
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from streamemd import StreamemdError, twelve_lead
from streamemd.kinds.ecg.twelve_lead.leads import shared_unit
from streamemd_nodes.report import figures, heart
from streamemd_nodes.report.page import Page
from streamemd_nodes.report.summary import Summary
from streamemd_nodes.report.words import counted, percent

_NOTICE = "Made by research software, not a medical device. Do not use it to diagnose or treat anyone."


def render(summary: Summary, title: str, settings: Mapping[str, Any], notes: Sequence[str]) -> str:
    page = Page(title)
    page.add("p", _NOTICE, "notice")
    _introduce(page, summary)
    if hint := summary.rate_hint.text:
        page.add("p", f"Warning: {hint}.", "notice")
    for note in notes:
        page.add("p", f"Note: {note}")
    if summary.excerpts.middle is None and not summary.excerpts.worst:
        page.add("p", "The cleaned channels are all gaps, so there is no signal to show.")
    else:
        for section in (_before_and_after, _quality, _worst, heart.describe, _twelve_leads, _artefacts):
            section(page, summary)
    _settings(page, settings)
    return page.html()


def _noun(kind: str) -> str:
    return {"muscle": "muscle burst", "motion": "movement"}.get(kind, kind)


def _introduce(page: Page, summary: Summary) -> None:
    subject, timeline, about = summary.subject, summary.timeline, summary.subject.description
    kinds = [f"{counted(len(columns), 'channel')} cleaned as {kind}" for kind, columns in subject.groups]
    if untouched := len(about.channels) - len(subject.kinds):
        kinds.append(f"{untouched} passed through")
    began = f", from {about.start_time:%Y-%m-%d %H:%M:%S}" if about.start_time else ""
    usable = percent(timeline.usable.sum(), timeline.judged.sum())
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
        reasons = [f"{why} {percent(count, judged)}" for why, count in timeline.reasons[n].most_common()]
        if timeline.rebuilt[n]:
            reasons.append(f"rebuilt {percent(timeline.rebuilt[n], judged)}")
        found = (
            counted(timeline.beats[n], "beat") if ecg else counted(timeline.events.count[:, n].sum(), "event")
        )
        usable, missing = percent(timeline.usable[n], judged), percent(timeline.missing[n], judged)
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
    if math.isnan(mean := bins.overall_mean(channel)):
        return ""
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


def _twelve_leads(page: Page, summary: Summary) -> None:
    subject, best = summary.subject, summary.excerpts.twelve_leads
    if best is None:
        return
    page.add("h2", "Twelve leads and the P loop")
    if any(subject.pace(n) != 1 for n in best.channels):
        page.add("p", "Not measured: this analysis is made for an adult human's heart.")
        return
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
            counted(count, _noun(kind))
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
