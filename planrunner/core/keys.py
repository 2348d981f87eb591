"""The key that says what an estimate, a step or a caution is about, and rows found by it."""

from collections.abc import Mapping
from typing import Any, Self, TypedDict, TypeVar, Unpack, get_args

from pydantic import GetCoreSchemaHandler
from pydantic_core import core_schema

from planrunner.core.base import Record


class Keyed(Record):
    """Something that a method found. Each part of the key is empty where it does not apply.

    A method fills in the parts that it knows, and whatever ran it fills in the rest. So a method
    never learns that it ran within a subgroup, or for one outcome of several.
    """

    source: str = ""
    """The name of the method or combinator that found it."""
    model: str = ""
    """The id of one of the plan's models."""
    exposure: str = ""
    """The exposure's variable."""
    level: str = ""
    """The level of the exposure, or the value of a numeric one."""
    measure: str = ""
    adjusted_for: tuple[str, ...] = ()
    subgroup: tuple[str, str] | None = None
    """A modifier and one of its levels."""
    outcome: str = ""
    """The id of one outcome of several."""

    def keyed(self, **key: "Unpack[Key]") -> Self:
        """Return a copy with these parts of the key."""
        return self.model_copy(update=key)


class Key(TypedDict, total=False):
    """The fields by which rows are found. From `step` on, only one kind of row has each."""

    source: str
    model: str
    exposure: str
    level: str
    measure: str
    adjusted_for: tuple[str, ...]
    subgroup: tuple[str, str] | None
    outcome: str
    step: str
    method: str
    term: str
    kind: str
    is_main: bool
    id: str
    code: str


AnyKeyed = TypeVar("AnyKeyed", bound=Keyed)


class KeyedRows(tuple[AnyKeyed, ...]):
    """Rows in their order, which can be found by any parts of their key."""

    def where(self, **key: Unpack[Key]) -> Self:
        """Return the rows that have these parts of the key, whatever their other parts are."""
        return self._index(tuple(key)).get(tuple(key.values())) or type(self)()

    def first(self, **key: Unpack[Key]) -> AnyKeyed | None:
        """Return the first row that has these parts of the key, or None."""
        return next(iter(self.where(**key)), None)

    def one(self, **key: Unpack[Key]) -> AnyKeyed:
        """Return the only row that has these parts of the key. Raises LookupError otherwise."""
        if len(rows := self.where(**key)) != 1:
            raise LookupError(f"{len(rows)} rows have the key {key}")
        return rows[0]

    def keyed(self, **key: Unpack[Key]) -> Self:
        """Return the rows, each with these parts of the key."""
        return type(self)(row.keyed(**key) for row in self)

    def _index(self, names: tuple[str, ...]) -> Mapping[tuple[Any, ...], Self]:
        """Group the rows by some fields, once: a report may look up thousands of strata."""
        indexes: dict[tuple[str, ...], dict[tuple[Any, ...], Self]] = vars(self).setdefault(
            "indexes", {}
        )
        if names not in indexes:
            groups: dict[tuple[Any, ...], list[AnyKeyed]] = {}
            for row in self:
                groups.setdefault(tuple(getattr(row, name) for name in names), []).append(row)
            indexes[names] = {values: type(self)(rows) for values, rows in groups.items()}
        return indexes[names]

    @classmethod
    def __get_pydantic_core_schema__(
        cls, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        """Let a record hold rows, which are stored as a list without their empty fields."""
        row = handler.generate_schema(get_args(source)[0])
        return core_schema.no_info_after_validator_function(
            cls,
            core_schema.tuple_schema([row], variadic_item_index=0),
            serialization=core_schema.plain_serializer_function_ser_schema(_filled_fields),
        )


def _filled_fields(rows: KeyedRows[Keyed]) -> list[dict[str, Any]]:
    return [row.model_dump(mode="json", exclude_defaults=True) for row in rows]


def term_of(levels: Mapping[str, str]) -> str:
    """Write levels as `estimates.csv` does: `variable=level`, with `; ` between several."""
    return "; ".join(f"{variable}={level}" for variable, level in levels.items())
