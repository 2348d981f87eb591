"""A reader who knows the method lists every table that would give the outputs that were released.

The formulas are written out here (Mantel-Haenszel, Greenland-Robins, Woolf), and share no code
with the product. The rule is OpenSAFELY's. Arrays are tables × groups (reference first) × strata.
"""

import numpy as np

Z = 1.959963984540054


def rounded(counts):
    return np.where(counts <= 7, 0, (counts + 2) // 5 * 5)


def total(cells):
    """Over the last axis, as docs/disclosure.md defines a total."""
    return rounded(cells).sum(axis=-1)


def options(published):
    return np.arange(8) if published is None else np.arange(published - 2, published + 3)


def every_table(cells):
    """`cells` is groups × strata of published counts."""
    grids = np.meshgrid(*(options(c) for row in cells for c in row), indexing="ij")
    return np.stack([g.ravel() for g in grids], axis=-1).reshape(-1, len(cells), len(cells[0]))


def ratio(cases, sizes, on_time):
    """The log of the Mantel-Haenszel ratio, and its variance."""
    (b, a), (n0, n1) = (np.moveaxis(x, -2, 0) for x in (cases, sizes))
    n = n0 + n1
    r, s = (a * n0 / n).sum(axis=-1), (b * n1 / n).sum(axis=-1)
    top = ((a + b) * n1 * n0 - (0 if on_time else a * b * n)) / n**2
    return np.log(r / s), top.sum(axis=-1) / (r * s)


def fits_estimate(value, centre, variance):
    keep = np.ones(len(centre), bool)
    for name, z, places in zip(
        ("estimate", "lower", "upper"), (0, -Z, Z), value["places"], strict=True
    ):
        keep &= abs(np.exp(centre + z * np.sqrt(variance)) - value[name]) <= 0.5 * 10.0**-places
    return keep


def woolf_p(logs, variances):
    from scipy.stats import chi2

    weights = 1 / variances
    mean = (logs * weights).sum(axis=0) / weights.sum(axis=0)
    return chi2.sf((weights * (logs - mean) ** 2).sum(axis=0), len(logs) - 1)


def homogeneity_p(cases, sizes, on_time):
    half = 0.5 * (cases == 0).any(axis=-2, keepdims=True)
    cases, sizes = cases + half, sizes + (0 if on_time else 2 * half)
    logs = np.log(cases[:, 1] / sizes[:, 1] * sizes[:, 0] / cases[:, 0])
    return woolf_p(logs.T, (1 / cases - (0 if on_time else 1 / sizes)).sum(axis=-2).T)


def one_digit(p):
    p = np.maximum(p, 0.001)
    unit = 10.0 ** np.floor(np.log10(p))
    return np.round(p / unit) * unit


def merging(strata, variables, subgroup=None):
    """The matrix that sums the published strata into those of an estimate."""
    inside = [not subgroup or levels[subgroup[0]] == subgroup[1] for levels in strata]
    keys = [tuple(levels[name] for name in variables) for levels in strata]
    columns = sorted({key for key, keep in zip(keys, inside, strict=True) if keep})
    return np.array([[key == c for c in columns] for key in keys]) * np.c_[inside] * 1.0


def fits(row, strata, confounders, cases, sizes, on_time):
    """Which tables give this released row. One that is not written out here rules out none."""
    step = row["step"]

    def table(variables, subgroup=None):
        matrix = merging(strata, variables, subgroup)
        return cases @ matrix, sizes @ matrix, on_time

    if step == "crude" or (step, row.get("made_by")) == ("decision", "mantel_haenszel"):
        return fits_estimate(row, *ratio(*table(row.get("adjusted_for", ()), row.get("subgroup"))))
    if step == "homogeneity":
        p = homogeneity_p(*table(confounders))
    elif (step, row["method"]) == ("modification", "woolf"):
        levels = sorted({stratum[row["term"]] for stratum in strata})
        each = [ratio(*table(confounders, (row["term"], level))) for level in levels]
        p = woolf_p(*np.moveaxis(np.array(each), 1, 0))
    else:
        return np.ones(len(cases), bool)
    return np.isclose(one_digit(p), row["p_value"])


def is_from_raw(row):
    notes = [note["id"] for note in row.get("notes", ())]
    return "places" in row and "note.from_rounded" not in notes


def published(release, name):
    return [[cell[name] for cell in release["cells"][group::2]] for group in (0, 1)]


def with_totals(release, name, tables):
    return tables[(total(tables) == [g[name] or 0 for g in release["groups"]]).all(axis=-1)]


def surviving(release, cases, sizes, on_time):
    strata = [cell["levels"] for cell in release["cells"][::2]]
    confounders = next(row for row in release["rows"] if row["step"] == "decision")["adjusted_for"]
    for row in filter(is_from_raw, release["rows"]):
        with np.errstate(all="ignore"):
            keep = fits(row, strata, confounders, cases, sizes, on_time)
        cases, sizes = cases[keep], sizes[keep]
    return cases


def consistent_cases(release, times=None):
    """Every table of cases that fits. With `times` the data are rates, and those are known."""
    cases = with_totals(release, "cases", every_table(published(release, "cases")))
    if times is not None:
        return surviving(release, cases, np.broadcast_to(times, cases.shape), on_time=True)
    others = with_totals(release, "non_cases", every_table(published(release, "non_cases")))
    cases, others = np.repeat(cases, len(others), axis=0), np.tile(others, (len(cases), 1, 1))
    return surviving(release, cases, cases + others, on_time=False)


def tables_near(release, truth, times, rounds, tries=20_000):
    """Where there are too many to list: some that fit, by a random walk from the true one."""
    generator, found = np.random.default_rng(1), truth[None]
    for _ in range(rounds):
        steps = generator.choice([-1, 0, 1], (tries, *truth.shape), p=[0.15, 0.7, 0.15])
        cases = found[generator.integers(len(found), size=tries)] + steps
        cases = cases[((rounded(cases) == rounded(truth)) & (cases >= 0)).all(axis=(1, 2))]
        cases = with_totals(release, "cases", cases)
        new = surviving(release, cases, np.broadcast_to(times, cases.shape), on_time=True)
        found = np.unique(np.concatenate([found, new]), axis=0)
    return found
