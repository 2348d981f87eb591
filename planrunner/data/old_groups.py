# ruff: noqa
# mypy: ignore-errors
"""TRANSITIONAL: the old names of a sample's columns, and its old constructor."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from planrunner.stats.design import Design
from planrunner.stats.numeric import Array


@dataclass(frozen=True)
class Sums:
    centre: float
    first: Array
    second: Array


@dataclass(frozen=True)
class Scatter:
    rows: Array
    squares: Array
    reciprocals: Array


@dataclass(frozen=True)
class OldSample:
    design: Design
    cases: Array
    non_cases: Array | None
    time: Array | None
    values: Sums | None
    entering: Array | None = None


_NAMES = dict(
    rows="data_rows",
    time="person_time",
    own_time="duration",
    own_start="entry",
    entering="entrants",
)


def _columns(old):
    found = {}
    for name, value in old.items():
        if name == "values":
            found |= dict(value_sums=value and value.first, value_squares=value and value.second)
        elif name == "scatter":
            if value:
                found |= dict(
                    timed_rows=value.rows,
                    rate_squares=value.squares,
                    time_reciprocals=value.reciprocals,
                )
        else:
            found[_NAMES.get(name, name)] = value
    return found


def _present(columns):
    return {name: column for name, column in columns.items() if column is not None}


class OldGroups:
    def __init__(self, factors: Any, numbers: Any, *args: Any, **old: Any) -> None:
        if len(args) == 1:
            old["columns"] = args[0]
        else:
            old |= dict(zip(("rows", "cases", "non_cases", "time"), args))
        defaults = dict(
            columns={},
            weighted_columns={},
            sampling=None,
            centre=0.0,
            weighted_centre=0.0,
            risk_at=None,
        )
        new = {name: old.pop(name, default) for name, default in defaults.items()}
        has_sample, sample = "sample" in old, old.pop("sample", None)
        if old.get("values"):
            new["centre"] = old["values"].centre
        if old:
            new["columns"] = _present({**new["columns"], **_columns(old)})
        if has_sample:
            new["sampling"], new["weighted_columns"] = sample and sample.design, {}
        if sample:
            new["weighted_columns"] = _present(
                _columns({k: v for k, v in vars(sample).items() if k != "design"})
            )
            if sample.values:
                new["weighted_centre"] = sample.values.centre
        if (
            new["sampling"]
            and "competing" in new["columns"]
            and "non_cases" in new["weighted_columns"]
            and "competing" not in new["weighted_columns"]
        ):
            competing = np.where(
                new["columns"]["competing"] > 0, new["weighted_columns"]["non_cases"], 0.0
            )
            new["weighted_columns"] = {**new["weighted_columns"], "competing": competing}
        self.__dict__.update(new, factors=factors, numbers=numbers)

    @property
    def rows(self) -> Array:
        return self.columns["data_rows"]

    @property
    def time(self) -> Array | None:
        return self.columns.get("person_time")

    @property
    def own_time(self) -> Any:
        return self.columns.get("duration")

    @property
    def own_start(self) -> Array | None:
        return self.columns.get("entry")

    @property
    def sizes_once(self) -> Array:
        return self.entrants

    @property
    def values(self) -> Sums | None:
        return Sums(self.centre, self.value_sums, self.value_squares) if self.is_measured else None

    @property
    def scatter(self) -> Scatter | None:
        return (
            Scatter(self.timed_rows, self.rate_squares, self.time_reciprocals)
            if self.has_scatter
            else None
        )

    @property
    def sample(self) -> Any:
        if not self.sampling:
            return None
        w = self.weighted
        return OldSample(
            self.sampling, w.cases, w.non_cases, w.time, w.values, w.columns.get("entrants")
        )
