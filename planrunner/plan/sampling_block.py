"""The block of a plan that says how its people were sampled."""

from typing import Literal, Self

from pydantic import model_validator

from planrunner.plan.fields import Block, Text, key

DESIGN_WALD = "design_wald"


class Sampling(Block):
    """A survey's design, or any other that has weights or clusters."""

    weight: Text | None = key("The variable with each person's sampling weight.", default=None)
    strata: Text | None = key("The variable with the strata of the design.", default=None)
    cluster: Text | None = key(
        "The variable with the first-stage clusters, nested in the strata.", default=None
    )
    single_cluster: Literal["refuse", "centre", "certain"] = key(
        "For a stratum with one cluster: `centre` measures it against the whole sample, which errs "
        "on the wide side; `certain` takes it as sure to be drawn, so that it adds no variance.",
        default="refuse",
    )

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not (self.weight or self.strata or self.cluster):
            raise ValueError("needs 'weight', 'strata' or 'cluster'")
        return self

    @property
    def roles(self) -> dict[str, str]:
        """The variable of each key that is set."""
        named = {"weight": self.weight, "strata": self.strata, "cluster": self.cluster}
        return {role: name for role, name in named.items() if name}


class PersonClusters(Sampling):
    """The design that no plan writes: each person is a cluster, since they have several events."""
