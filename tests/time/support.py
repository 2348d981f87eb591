"""A small random cohort, and follow-up split by hand."""

import datetime
from itertools import pairwise

import numpy as np

RATES = {
    "exposure": {"variable": "x", "exposed": "1", "reference": "0"},
    "person_time": {"entry": "entry", "exit": "exit"},
    "measures": ["rate_ratio"],
    "confirm": {"time_since_entry": "Entry is the start of the study for each person"},
}
COMPETING = {"outcome": {"variable": "end", "case": "ill", "competing": ["dead"]}}
EPOCH = datetime.date(1970, 1, 1)


def cohort(seed, people=200):
    """Decimal years on a grid of quarters, so that many events fall exactly on a cut."""
    random = np.random.default_rng(seed)

    def quarters(low, high):
        return random.integers(4 * low, 4 * high, people) / 4

    entry, x = quarters(1990, 2005), random.integers(0, 2, people)
    return {
        "id": np.arange(people),
        "born": entry - quarters(30, 70),
        "entry": entry,
        "exit": entry + 0.25 + np.floor(4 * random.exponential(8 - 3 * x)) / 4,
        "dose": np.where(random.random(people) < 0.6, entry + quarters(-1, 6), np.nan),
        "x": x,
        "z": random.normal(size=people).round(2),
        "s": random.integers(0, 2, people),
        "y": (random.random(people) < 0.6).astype(int),
        "end": random.choice(["ill", "dead", "left"], people),
    }


def rows_of(columns):
    cells = [["NA" if v != v else v for v in np.asarray(c).tolist()] for c in columns.values()]
    return [list(columns), *zip(*cells, strict=True)]


def split_by_hand(columns, **clocks):
    """A row for each piece. A clock is its origins and cuts; its column numbers the band."""
    pieces = []
    for i in range(len(columns["entry"])):
        row = {name: values[i] for name, values in columns.items()}
        cuts = {n: [origins[i] + c for c in points] for n, (origins, points) in clocks.items()}
        inside = (t for own in cuts.values() for t in own if row["entry"] < t < row["exit"])
        times = sorted({row["entry"], row["exit"], *inside})
        for start, end in pairwise(times):
            bands = {name: sum(t <= start for t in own) for name, own in cuts.items()}
            ending = {"y": row["y"] if end == row["exit"] else 0}
            pieces.append(
                row | bands | ending | {"entry": start, "exit": end, "first": row["entry"]}
            )
    return {name: np.array([piece[name] for piece in pieces]) for name in pieces[0]}


def as_dates(columns):
    """The same cohort with years of 52 weeks."""

    def date(year):
        return "NA" if year != year else str(EPOCH + datetime.timedelta(days=(year - 1970) * 364))

    moments = ("born", "entry", "exit", "dose")
    return columns | {name: np.array([date(v) for v in columns[name]]) for name in moments}


def arms(results):
    return results.to_dict()["analyses"][0]["groups"]
