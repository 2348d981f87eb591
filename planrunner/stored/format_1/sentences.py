"""Gives each stored sentence one field: a message that carries its English.

Format 1 kept a sentence twice: as text, such as `rule`, and beside it as a message, such as
`rule_message`. Release 1.0.0 kept the text alone.
"""

from typing import Any

from planrunner.core.wording import Wording
from planrunner.messages import Message
from planrunner.stored.format_1.rows import Json

_OF_A_STEP = ("rule", "observed", "branch", "reason")
# A sentence that may be empty → a field that only the part which holds it has.
_OPTIONAL = {"ages": "standard", "failure": "family"}
# A list of texts in the provenance or the protocol → the list of their messages.
_LISTS = {
    "notes": "note_messages",
    "changes": "change_messages",
    "deviations": "deviation_messages",
    "relabelled": "relabelled_messages",
    "remarks": "remark_messages",
}


def in_provenance(part: Json | None) -> Json | None:
    """Return a run's provenance or protocol, with one field for each list of sentences."""
    if part is None:
        return None
    new = dict(part)
    for name in new.keys() & {"joined", "rate_tables", "history"}:
        new[name] = list(map(in_provenance, new[name]))
    for name in new.keys() & _LISTS.keys():
        messages = new.pop(_LISTS[name], None) or [None] * len(new[name])
        new[name] = [_merged(*twins) for twins in zip(new[name], messages, strict=True)]
    return new


def in_results(part: Any, words: Wording) -> Any:
    """Return any part of an analysis's results, with one field for each sentence.

    The tree does not name the types of its parts, so each is known by its fields. Variables and
    levels are keys too and may have any name, which is why a field counts only if it holds text.
    """
    if isinstance(part, list):
        return [in_results(item, words) for item in part]
    if not isinstance(part, dict):
        return part
    new = {name: in_results(value, words) for name, value in part.items()}
    texts = {name for name, value in part.items() if isinstance(value, str)}
    if texts >= {"name", *_OF_A_STEP} and "inputs" in new:
        return _step(new)
    if texts == {"code", "text"} and new.keys() <= {"code", "text", "message"}:
        return {"code": new["code"], "message": _merged(new["text"], new.get("message"))}
    if new.keys() == {"statistic", "df", "p_value", "denominator_df"}:
        new["error_df"] = new.pop("denominator_df")  # This test is an argument of a message.
    if "note" in texts and new.keys() & {"p_value", "absolute_change"}:
        new["notes"] = _parted(new.pop("note"), "; ", new.get("notes", []), words)
    if "shape" in texts and "parts" in new:
        new["shape"] = _parted(new["shape"], ", ", new.pop("shape_messages", []), words)
    for name, sign in _OPTIONAL.items():
        message = new.pop(f"{name}_message", None)
        if name in texts and new[name] and (message or sign in texts):
            new[name] = _merged(new[name], message)
        elif message:  # Why a propensity score failed was stored without its English.
            new[name] = _merged(words.say(Message.of(message)), message)
    return new


def _merged(text: str, message: Json | None) -> Json:
    """Return a message with its English, which stands in if its id is no longer known."""
    return (message or {"id": "verbatim", "text": text}) | {"english": text}


def _step(step: Json) -> Json:
    """Return a step with its four sentences. Release 1.0.0 stored names, but no ids."""
    new = {"id": step["name"], "branch_id": step["branch"].replace(" ", "_")} | step
    for name in _OF_A_STEP:
        new[name] = _merged(step[name], new.pop(f"{name}_message", None))
    return new


def _parted(text: str, separator: str, messages: list[Json], words: Wording) -> list[Json]:
    """Return the messages whose English was stored as one text, each with its own share of it.

    A message may hold the separator itself, so each takes as many pieces as it has when it is said.
    If one can no longer be said, the whole text stays together.
    """
    if not text:
        return messages
    try:
        sizes = [words.say(Message.of(message)).count(separator) + 1 for message in messages]
    except ValueError:
        sizes = []
    pieces, parted = text.split(separator), []
    if not sizes or sum(sizes[:-1]) >= len(pieces):
        return [_merged(text, None)]
    for message, size in zip(messages[:-1], sizes, strict=False):
        parted.append(_merged(separator.join(pieces[:size]), message))
        del pieces[:size]
    return [*parted, _merged(separator.join(pieces), messages[-1])]
