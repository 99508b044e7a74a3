"""The other continuous formats that MNE-Python reads. Volts become microvolts."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from streamemd.base.errors import StreamemdError
from streamemd.base.extras import import_extra, missing_extra
from streamemd.formats import mne_corrections as corrections
from streamemd.formats.mne import load_raw, raw_source, si_units
from streamemd.formats.mne_corrections import Reading
from streamemd.formats.source import Request, Source, cut_short


@dataclass(frozen=True)
class _Format:
    name: str
    function: str  # after "read_raw_"
    suffixes: tuple[str, ...]
    # For a suffix that other files have too: how the file begins, or the suffix of a file beside it.
    begins: tuple[bytes, ...] = (b"",)
    beside: str = ""
    is_folder: bool = False
    has_zone: bool = False  # MNE calls local times UTC
    library: str = "mne"
    options: dict[str, Any] = field(default_factory=dict)
    prepare: Callable[[Path, list[str]], dict[str, Any]] = lambda path, notes: {}  # gives further options
    copy: Callable[[Path, Path], Path] | None = None  # may give a file, in a folder, to read instead
    correct: Callable[[Reading], None] = lambda reading: None

    def fits(self, path: Path) -> bool:
        if path.suffix.lower() not in self.suffixes or not (
            path.is_dir() if self.is_folder else path.is_file()
        ):
            return False
        if self.beside:
            return path.with_suffix(self.beside).is_file()
        if self.begins == (b"",):
            return True
        with suppress(OSError), path.open("rb") as file:
            return file.read(16).startswith(self.begins)
        return False

    def __call__(self, request: Request) -> Source:
        path, notes = request.path, list[str]()
        raw = self._load(path, notes)
        units = si_units(raw)
        reading = Reading(
            path,
            raw,
            units=["µV" if unit == "V" else unit for unit in units],
            scales=[1e6 if unit == "V" else 1.0 for unit in units],
            notes=notes,
        )
        self.correct(reading)
        source = raw_source(raw, reading.units, reading.scales, notes)
        if length := int(raw.n_times):
            try:
                source.fetch([0], length - 1, length)
            except (ValueError, RuntimeError, AssertionError, IndexError) as error:
                raise cut_short(path, f"it lacks the last of its {length} samples") from error
        if self.has_zone or not source.start_time:
            return source
        began = source.start_time.astimezone() if reading.is_time_shifted else source.start_time
        return replace(source, start_time=began.replace(tzinfo=None))

    def _load(self, path: Path, notes: list[str]) -> Any:
        feature, function = f"Reading {self.name}", f"read_raw_{self.function}"
        if not hasattr(import_extra("mne.io", "formats", feature), function):
            raise missing_extra("formats", feature)
        import_extra(self.library, "formats", feature)
        options = self.options | self.prepare(path, notes)
        try:
            with ExitStack() as stack:
                file = self.copy(path, Path(stack.enter_context(TemporaryDirectory()))) if self.copy else path
                options |= {"preload": True} if file != path else {}
                raw, losses = load_raw(file, self.name, function, **options)
        except (StreamemdError, OSError, MemoryError):
            raise
        except Exception as error:  # MNE reports a variant that it lacks as it does damage, by any exception
            cause = " ".join(f"{type(error).__name__} {error}".split())[:200]
            raise StreamemdError(
                f"MNE cannot read {path} as {self.name} ({cause}). Copy it again, or export it as EDF."
            ) from error
        if not hasattr(raw, "n_times"):
            raise StreamemdError(f"{path} is cut into epochs. Export the continuous recording.")
        notes += losses
        return raw


_NIHON = (b"EEG-1", b"EEG-2", b"QI-403", b"DAE-2")
_EGI = tuple(version.to_bytes(4, "big") for version in range(2, 8))
_FORMATS = (
    _Format(
        "GDF",
        "gdf",
        (".gdf",),
        options={"stim_channel": None},
        copy=corrections.older_gdf,
        correct=corrections.gdf,
    ),
    _Format(
        "ANT Neuro",
        "ant",
        (".cnt",),
        (b"RIFF", b"RF64"),
        has_zone=True,
        library="antio",
        prepare=corrections.ant_chunks,
        correct=corrections.ant,
    ),
    _Format(
        "Neuroscan",
        "cnt",
        (".cnt",),
        (b"Version",),
        prepare=corrections.neuroscan_width,
        correct=corrections.neuroscan,
    ),
    _Format("EGI", "egi", (".raw", ".egi"), _EGI, correct=corrections.egi),
    _Format("EGI MFF", "egi", (".mff",), is_folder=True, has_zone=True, library="mffpy"),
    _Format("Nihon Kohden", "nihon", (".eeg",), _NIHON, correct=corrections.nihon),
    _Format("Persyst", "persyst", (".lay",)),
    _Format(
        "Curry",
        "curry",
        (".cdt",),
        library="curryreader",
        prepare=corrections.curry_order,
        correct=corrections.curry,
    ),
    _Format(
        "Curry 7",
        "curry",
        (".dat",),
        beside=".dap",
        library="curryreader",
        prepare=corrections.curry_order,
        correct=corrections.curry,
    ),
    _Format("Nicolet", "nicolet", (".data",), beside=".head", options={"ch_type": "eeg"}),
    _Format(
        "BCI2000",
        "bci2k",
        (".dat",),
        (b"BCI2000V", b"HeaderLen"),
        options={"preload": True},
        correct=corrections.bci2000,
    ),
    _Format("eXimia", "eximia", (".nxe",), correct=corrections.eximia),
    _Format("Neuroelectrics", "nedf", (".nedf",), has_zone=True, library="defusedxml"),
    _Format("Blackrock", "nsx", tuple(f".ns{n}" for n in range(1, 7)), has_zone=True),
    _Format("KIT", "kit", (".sqd", ".con"), has_zone=True),
    _Format("CTF", "ctf", (".ds",), is_folder=True),
    _Format("SNIRF", "snirf", (".snirf",), library="h5py"),
)


def mne_format(path: Path) -> Callable[[Request], Source] | None:
    return next((known for known in _FORMATS if known.fits(path)), None)
