"""Which public records the networks are trained on. Every other record is held out."""

import re
import zlib

_LISTED: dict[str, tuple[str, ...]] = {
    "mitdb": tuple(map(str, (101, 106, 109, 112, 115, 116, 119, 122, 201, 203, 207, 208, 215, 220, 230))),
    # Odd numbers that 3 does not divide, and one more for its pacemaker.
    "ludb": tuple(str(n) for n in range(1, 200, 2) if n % 3 or n == 45),
    "cpsc2021": ("data_101_6",),
    # These share patients with one another, so they stay together.
    "vfdb": tuple(map(str, range(418, 431))),
}
_BY_LOT = ("svdb", "cudb", "qtdb", "cinc2017")  # two patients in three
_SAME_DATABASE = {"cudb_more": "cudb", "qtdb_excerpts": "qtdb"}

NOISE_SAMPLES = 432_000  # the first 20 of the 30 minutes of nstdb's noises


def tuned_on(database: str, record: str) -> bool:
    """Whether training may see the patient of this record, as in `tuned_on("mitdb", "101")`."""
    database = _SAME_DATABASE.get(database, database)
    if database == "nstdb":
        database, record = "mitdb", record.partition("e")[0]
    elif database == "qtdb" and (source := re.fullmatch(r"sel([128]\d\d)", record)):
        database, record = "svdb" if source[1][0] == "8" else "mitdb", source[1]
    if database == "semg_lower_limb":
        return not record.startswith("1")
    if database in _BY_LOT:
        return zlib.crc32(record.encode()) % 3 > 0
    return {"202": "201"}.get(record, record) in _LISTED.get(database, ())
