"""What a query's answer shows of how its table writes numbers, dates and levels."""

from collections.abc import Collection

from planrunner.data.parsing.values import Check, Readable, Reader, Recodable
from planrunner.data.sql.query import QueryAnswer


def learn(reader: Reader, checks: Collection[Check], answer: QueryAnswer) -> bool:
    """Note where the query's assumptions failed. True if it must run again."""
    styles, stale = reader.styles, False
    failed = [c for c in checks if isinstance(c, Readable) and answer.flags(c.flag).any()]
    for check in failed:
        if check.column and check.kind == "number" and check.column not in styles.numbers.marks:
            styles.numbers.survey(check.column)
            stale = True
        if check.column and check.kind == "text" and check.column in styles.codes.glimpsed:
            styles.codes.look_again(check.column)
            stale = True
    dates = {
        c.column: None for c in failed if c.column and (c.column.kind, c.kind) == ("text", "date")
    }
    if unsurveyed := [column for column in dates if column not in styles.dates.orders]:
        styles.dates.survey(unsurveyed)
        stale = True
    levels = [c for c in checks if isinstance(c, Recodable) and c.value.source]
    if [c for c in levels if styles.codes.learn(c.value.source, answer.coded(c.key)[0])]:
        reader.lookups.clear()
        return True
    for lookup in checks:
        if isinstance(lookup, Recodable) and lookup.known is not None:
            for stored in answer.coded(lookup.key)[0]:
                level = lookup.value.level_or_none(stored)
                if level and level != lookup.known.get(
                    stored, stored if lookup.keeps_others else None
                ):
                    lookup.known[stored], stale = level, True
    return stale
