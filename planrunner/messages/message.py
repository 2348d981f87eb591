"""A message, and the types that its arguments may have."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from pydantic_core import core_schema

from planrunner.messages.catalog import english


class Interval(NamedTuple):
    """The type `interval`: an estimate with its limits."""

    estimate: float | None
    lower: float | None
    upper: float | None


class Tested(NamedTuple):
    """The type `test`."""

    statistic: float | None
    df: float | None
    p_value: float | None
    error_df: float | None


class Message:
    """What to say, but not in which words. Raises ValueError unless it fits its declaration."""

    __slots__ = ("arguments", "english", "id")

    def __init__(self, id: str, /, **arguments: Any) -> None:
        if id not in english():
            raise ValueError(f"there is no message '{id}'")
        types = english()[id].types
        if types.keys() != arguments.keys():
            raise ValueError(f"the message '{id}' takes {sorted(types)}, not {sorted(arguments)}")
        self.id = id
        self.english: str | None = None
        try:
            self.arguments = {name: _typed(arguments[name], kind) for name, kind in types.items()}
        except (TypeError, KeyError, AttributeError, OverflowError) as error:
            raise ValueError(f"the message '{id}' has a wrong argument: {error}") from error

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and (self.id, self.arguments) == (
            other.id,
            other.arguments,
        )

    def __hash__(self) -> int:
        return hash((self.id, *self.arguments.values()))

    def __repr__(self) -> str:
        return f"Message({self.id!r}, **{self.arguments!r})"

    def __str__(self) -> str:
        raise TypeError(f"the message '{self.id}' has no words until a Wording says it")

    def with_english(self, text: str) -> "Message":
        """Return a copy that carries its words, as the record stores it."""
        worded = copy.copy(self)
        worded.english = text
        return worded

    def to_json(self) -> dict[str, Any]:
        """Return the id, with the arguments and any English beside it."""
        arguments = {name: _plain(value) for name, value in self.arguments.items()}
        words = {} if self.english is None else {"english": self.english}
        return {"id": self.id, **arguments, **words}

    @classmethod
    def of(cls, value: Any) -> "Message":
        """Return the message that `to_json` wrote, or a message as it is.

        Another release may have stored a message that this one lacks. Its English then stands in.
        """
        if isinstance(value, Message):
            return value
        if not isinstance(value, Mapping) or not isinstance(value.get("id"), str):
            raise ValueError("a message needs an id")
        arguments = {name: item for name, item in value.items() if name not in ("id", "english")}
        if not isinstance(text := value.get("english"), str):
            return cls(value["id"], **arguments)
        try:
            return cls(value["id"], **arguments).with_english(text)
        except ValueError:
            return verbatim(text).with_english(text)

    @classmethod
    def __get_pydantic_core_schema__(cls, _source: Any, _handler: Any) -> core_schema.CoreSchema:
        shape = core_schema.dict_schema(core_schema.str_schema())
        return core_schema.no_info_plain_validator_function(
            cls.of,
            json_schema_input_schema=shape,
            serialization=core_schema.plain_serializer_function_ser_schema(
                cls.to_json, return_schema=shape
            ),
        )


def verbatim(text: str) -> Message:
    """Return a message for text that has no id of its own."""
    return Message("verbatim", text=text)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{value!r} is not text")
    return str(value)


def _truth(value: Any) -> bool:
    if value not in (True, False):
        raise TypeError(f"{value!r} is not true or false")
    return bool(value)


def _number(value: Any) -> float | None:
    """Round to twelve digits, as every number of the record is. NaN is no number."""
    if value is None or math.isnan(float(value)):
        return None
    return float(f"{float(value):.12g}") + 0.0


def _fields(shape: type[Interval] | type[Tested]) -> Callable[[Any], Any]:
    def typed(value: Any) -> Any:
        read = value.get if isinstance(value, Mapping) else lambda name: getattr(value, name)
        return shape(*(_number(read(name)) for name in shape._fields))

    return typed


def _levels(value: Any) -> tuple[tuple[str, str], ...]:
    pairs: Iterable[Any] = value.items() if isinstance(value, Mapping) else value
    return tuple((_text(variable), _text(level)) for variable, level in pairs)


TYPES: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("text", "variable", "level", "measure", "method", "standard"), _text),
    "bool": _truth,
    "int": lambda value: round(float(value)),
    "number": _number,
    "interval": _fields(Interval),
    "test": _fields(Tested),
    "stratum": _levels,
    "message": Message.of,
}


def _typed(value: Any, kind: str) -> Any:
    """Check and normalize an argument.

    `kind` is one of TYPES, `[kind]` for a list, `kind?` if it may be none, or `this|that`.
    """
    if kind.endswith("?"):
        return None if value is None else _typed(value, kind[:-1])
    if kind.startswith("["):
        if isinstance(value, str):
            raise TypeError(f"{value!r} is not a list")
        return tuple(_typed(item, kind[1:-1]) for item in value)
    if "|" in kind:
        if value not in kind.split("|"):
            raise TypeError(f"{value!r} is not one of {kind}")
        return str(value)
    return TYPES[kind](value)


def _plain(value: Any) -> Any:
    if isinstance(value, Message):
        return value.to_json()
    if isinstance(value, Interval | Tested):
        return {name: _plain(item) for name, item in value._asdict().items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value
