"""Finds the encoding of a plan or a data file, among those that the manual names."""

import math
from typing import NamedTuple

# The library's name for each → the one that a report shows.
_NAMES = {
    "utf_8": "utf-8",
    "cp1252": "windows-1252",
    "utf_16": "utf-16",
    "utf_16_le": "utf-16-le",
    "utf_16_be": "utf-16-be",
    "utf_32": "utf-32",
}
# Where the first two bytes hold a zero, if they do → the encodings that could start so.
_POSSIBLE = {
    -1: ["utf_8", "cp1252", "utf_16", "utf_32"],
    0: ["utf_16_be", "utf_32"],
    1: ["utf_16_le"],
}


class Encoding(NamedTuple):
    """The name of an encoding, and whether the text declares it with a byte-order mark."""

    name: str
    is_marked: bool = False


def encoding_of(sample: bytes) -> Encoding:
    """Return the encoding of some bytes, or UTF-8 if none fits, so that decoding shows where.

    The library ranks encodings by how much their text looks like prose, which a table does not.
    Left to that, it can take `Müller` in Windows-1252 for UTF-16, and in UTF-8 for `MÃ¼ller`. So it
    is offered only those that the first bytes allow, and text that is valid UTF-8 is taken as such.
    """
    if sample.isascii() and 0 not in sample:
        return Encoding("utf-8")
    from charset_normalizer import from_bytes  # most files never need it

    possible = _POSSIBLE[sample[:2].find(0)]
    fits = from_bytes(sample, cp_isolation=possible, threshold=math.inf, preemptive_behaviour=False)
    best = min(fits, key=lambda fit: fit.encoding != "utf_8", default=None)
    return Encoding(_NAMES[best.encoding], best.bom) if best else Encoding("utf-8")
