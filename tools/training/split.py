"""Which public records the beat and wave networks were trained on. Every other record is held out."""

TRAINED_ON: dict[str, tuple[str, ...]] = {
    "mitdb": tuple(map(str, (101, 106, 109, 112, 115, 116, 119, 122, 201, 203, 207, 208, 215, 220, 230))),
    # Odd numbers that 3 does not divide, and two more for their pacemakers.
    "ludb": tuple(str(n) for n in range(1, 200, 2) if n % 3 or n in (45, 111)),
    "qtdb": ("sel14046", "sel16265", "sel16420", "sel302", "sel33", "sel803", "sele0104", "sele0409"),
    "cudb": ("cu01", "cu03", "cu07"),
    "cpsc2021": ("data_101_6",),
}

# Channels of nstdb's noise. The first of `em` is left out: the noise-stress records are made of it.
NOISE_CHANNELS = {"bw": (0, 1), "ma": (0, 1), "em": (1,)}
NOISE_SAMPLES = 432_000  # the first 20 of 30 minutes

# Records that share a patient with one above.
_SAME_PATIENT = {"mitdb": ("202",), "qtdb": ("sel116", "sel230"), "nstdb": ("119",)}


def tuned_on(database: str, record: str) -> bool:
    """Whether training saw the patient of this record, as in `tuned_on("mitdb", "101")`."""
    patient = record.partition("e")[0] if database == "nstdb" else record
    return patient in TRAINED_ON.get(database, ()) + _SAME_PATIENT.get(database, ())
