"""The flags that set a pipeline's options, for every command that cleans."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how to clean").add_argument
    add("--kind", help="the kind of signal: ecg (default), eeg, ppg, generic, or auto to choose by channel")
    add("--species", help="ecg: whose heart it is: human (default), neonate, dog, rabbit, rat or mouse")
    add(
        "--triggers",
        action=argparse.BooleanOptionalAction,
        help="ecg: also report each beat within tens of milliseconds, whatever the delay",
    )
    add("--delay", type=float, metavar="SECONDS", help="the most that the output may trail the input")
    add("--ensemble", type=int, metavar="N", help="the ensemble size: ICEEMDAN's noise realisations")
    add(
        "--mains",
        type=_number_or_word,
        metavar="HZ",
        help="power-line interference: 50, 60, auto (default) or off",
    )
    add("--rule", help="how modes are cleaned: wiener (default) or band")
    add(
        "--band",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the band to keep, in Hz; LOW cuts baseline wander",
    )
    add(
        "--remove",
        action="append",
        metavar="WHAT",
        help="eeg: all, or blinks, muscle, motion, channels; repeatable",
    )
    add("--modes", type=int, metavar="N", help="also publish the cleaned signal as N modes, 2 to 12")
    add("--seed", type=int, metavar="N", help="seed of the ensemble's noise (default: 0)")


def _number_or_word(text: str) -> int | str:
    return int(text) if text.isdecimal() else text
