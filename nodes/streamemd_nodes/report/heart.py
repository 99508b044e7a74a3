"""What the report says of an ECG's beats."""

import math

from streamemd_nodes.report import figures
from streamemd_nodes.report.page import Page
from streamemd_nodes.report.rhythm import INTERVALS, LONE_P
from streamemd_nodes.report.summary import Summary

_MOST_HEARTS = 4
_COUNTED = {
    "N": "N: normal",
    "S": "S: supraventricular, early",
    "V": "V: ventricular",
    "Q": "Q: cannot tell",
    LONE_P: "Lone P waves, which lead no beat",
}


def describe(page: Page, summary: Summary) -> None:
    # The leads of a group share their beats, so the one with the most to measure speaks for it.
    hearts = [
        max(
            leads, key=lambda n: (summary.rhythms[n].intervals.count.sum(), summary.rhythms[n].usable.total())
        )
        for kind, leads in summary.subject.groups
        if kind == "ecg"
    ]
    if hearts:
        _rate(page, summary, hearts)
        _kinds(page, summary, hearts)
        _intervals(page, summary, hearts)
        _mean_beats(page, summary)


def _rate(page: Page, summary: Summary, hearts: list[int]) -> None:
    subject, timeline = summary.subject, summary.timeline
    page.add("h2", "Heart rate")
    if beating := [n for n in hearts if timeline.heart_rate.count[:, n].any()][:_MOST_HEARTS]:
        page.add("p", "From every beat that was found, so noise shows here too: read it beside the quality.")
        page.figure("Heart rate over time", figures.heart_rate, subject, timeline, beating)
    else:
        page.add("p", "No two beats in a row were found, so there is no heart rate.")


def _kinds(page: Page, summary: Summary, hearts: list[int]) -> None:
    page.add("h2", "Kinds of beat")
    page.add("p", "As the software told them apart. In the traces, a letter marks each beat that is not N.")
    for n in hearts:
        rhythm = summary.rhythms[n]
        rows = [(text, f"{rhythm.found[key]:,}", f"{rhythm.usable[key]:,}") for key, text in _COUNTED.items()]
        page.table((f"In {summary.subject.label(n)}", "Found", "In usable spans"), rows)


def _intervals(page: Page, summary: Summary, hearts: list[int]) -> None:
    subject, rhythms = summary.subject, summary.rhythms
    page.add("h2", "Intervals and heart rate variability")
    if not any(rhythm.usable["N"] for rhythm in rhythms.values()):
        page.add("p", "No normal beat lies in a usable span, so there is nothing to measure.")
        return
    page.add(
        "p",
        "From the normal beats in usable spans. An NN interval joins two of them in a row, with no gap or "
        "unusable span between. SDNN is the standard deviation of all NN intervals, and RMSSD the RMS "
        "difference between adjacent ones. Both describe the sinus node only in sinus rhythm.",
    )
    if any(rhythm.has_qtc for rhythm in rhythms.values()):
        page.add("p", "QTc is Fridericia's: QT over the cube root of the NN interval before it, in seconds.")
    for species in sorted({subject.species[n] for n, rhythm in rhythms.items() if not rhythm.has_qtc}):
        page.add(
            "p",
            f"No QTc is given for a {species}: Fridericia's formula was fitted to humans. "
            "beats.csv has the marks and rr for a formula of your own.",
        )
    for n in [n for n in hearts if rhythms[n].intervals.count.any()][:_MOST_HEARTS]:
        seconds = rhythms[n].intervals.width / subject.fs
        page.add("p", f"In {subject.label(n)}, as the mean of each {seconds:.3g} s:")
        page.figure("Intervals over time", figures.intervals, subject, rhythms[n], n)
    rows = [
        (
            subject.label(n),
            *(_ms(rhythm.intervals.overall_mean(column)) for column in range(len(INTERVALS))),
            f"{rhythm.nn_count:,}",
            _ms(rhythm.sdnn),
            _ms(rhythm.rmssd),
            f"{rhythm.usable[LONE_P]:,}",
        )
        for n, rhythm in rhythms.items()
    ]
    heads = ("Lead", *(f"Mean {name}" for name in INTERVALS), "NN intervals", "SDNN", "RMSSD", "Lone P waves")
    page.table(heads, rows, folded=f"Figures for each of the {len(rows)} leads")


def _ms(time: float) -> str:
    return "-" if math.isnan(time) else f"{time:.{int(time < 100)}f} ms"


def _mean_beats(page: Page, summary: Summary) -> None:
    page.add("h2", "The averaged beats")
    if means := summary.mean_beats.found:
        page.add(
            "p",
            "For each kind, the mean of its beats in usable spans, whatever their shape. Averaging many "
            "removes noise, so where the two lines then part, cleaning has changed the beat.",
        )
        page.figure("The averaged beat of each lead", figures.mean_beats, summary.subject, means)
    else:
        page.add("p", "No whole beat lies in a usable span, so there is none to average.")
