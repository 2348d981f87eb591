"""Format 1 kept each sentence twice, as text and as a message. Format 2 keeps one field."""

from typing import Any

from planrunner.messages import Message

# A field of text → the field of its message, or of its list of messages.
_SINGLE = {name: f"{name}_message" for name in ("rule", "observed", "branch", "reason")}
_OPTIONAL = {"ages": "ages_message", "failure": "failure_message"}
_LISTS = {
    "notes": "note_messages",
    "changes": "change_messages",
    "deviations": "deviation_messages",
    "relabelled": "relabelled_messages",
    "remarks": "remark_messages",
}

Json = dict[str, Any]


def _merged(text: str, message: Json | None) -> Json:
    """Return a message with its English. Release 1.0.0 stored the text alone."""
    return (message or {"id": "verbatim", "text": text}) | {"english": text}


def _is_known(message: Json) -> bool:
    try:
        Message.of(message)
    except ValueError:
        return False
    return True


def _joined(text: str, messages: list[Json], separator: str) -> list[Json]:
    """Return the messages whose English was stored as one text."""
    if not text:
        return messages
    if not messages or not all(map(_is_known, messages)):
        return [_merged(text, None)]
    # A message may hold the separator itself, so the last one takes whatever is left.
    texts = text.split(separator, len(messages) - 1)
    return list(map(_merged, texts, messages))


def in_provenance(part: Any) -> Any:
    """Return a run's provenance or protocol, with one field for each list of sentences."""
    if isinstance(part, list):
        return [in_provenance(item) for item in part]
    if not isinstance(part, dict):
        return part
    new = dict(part)
    for name in ("joined", "rate_tables", "history"):
        if name in new:
            new[name] = in_provenance(new[name])
    for name, twin in _LISTS.items():
        if name in new:
            messages = new.pop(twin, None) or [None] * len(new[name])
            new[name] = list(map(_merged, new[name], messages))
    return new


def in_results(part: Any) -> Any:
    """Return any part of an analysis's results, with one field for each sentence."""
    if isinstance(part, list):
        return [in_results(item) for item in part]
    if not isinstance(part, dict):
        return part
    new = {name: in_results(value) for name, value in part.items()}
    if part.keys() == {"statistic", "df", "p_value", "denominator_df"}:
        new["error_df"] = new.pop("denominator_df")  # a test that is a message's argument
    if {"name", "inputs", "rule", "reason"} <= new.keys():
        return _step(new)
    if {"code", "text"} <= new.keys() <= {"code", "text", "message"}:
        return {"code": new["code"], "message": _merged(new["text"], new.get("message"))}
    # A variable or a level may have any name, so a field counts only if it holds text.
    if isinstance(new.get("note"), str):
        new["notes"] = _joined(new.pop("note"), new.get("notes", []), "; ")
    if isinstance(new.get("shape"), str) and "parts" in new:
        new["shape"] = _joined(new["shape"], new.pop("shape_messages", []), ", ")
    for name, twin in _OPTIONAL.items():
        if twin in new or ({"standard", "family"} & new.keys() and name in new):
            text, message = new.get(name), new.pop(twin, None)
            new[name] = _merged(text, message) if text else message
    return _estimate(new) if isinstance(new.get("method"), str) and "p_value" in new else new


def _step(old: Json) -> Json:
    new = {"id": old["name"], "branch_id": old["branch"].replace(" ", "_")} | old
    for name, twin in _SINGLE.items():
        new[name] = _merged(old[name], new.pop(twin, None))
    return new


def _estimate(old: Json) -> Json:
    """Return an estimate or a test, which were two shapes, as the one that they now share."""
    new = dict(old)
    if "statistic" in old:
        new |= {"kind": "test", "error_df": new.pop("denominator_df", None)}
    else:
        new["error_df"] = new.pop("df", None)
    return new
