"""The files beside the data: what each was, and how a joined one's rows met the first's."""

from collections.abc import Iterator, Sequence
from pathlib import PureWindowsPath

from planrunner.core.provenance import JoinedFile
from planrunner.core.record import RunRecord
from planrunner.core.wording import Phrase, Wording
from planrunner.document.elements import Paragraph, TableRow
from planrunner.messages import Message
from planrunner.plan.source_blocks import Reading


def _without_folder(name: str, names: Sequence[str]) -> str:
    """Unless the folder is what tells it from the others."""
    own, *every = (PureWindowsPath(each).name for each in (name, *set(names)))
    return own if every.count(own) == 1 and not set(own) & set("*?[") else name


def join_account(
    file: JoinedFile, first_name: str, files: Sequence[JoinedFile], names_keys: bool = True
) -> list[Message]:
    """Whole sentences on one of the `files`."""
    every = [first_name, *(each.name for each in files)]
    first_name, name = (_without_folder(each, every) for each in (first_name, file.name))
    names = {"file": name, "by": file.by if names_keys else ()}
    if not (file.first and file.own):
        return [Message("join.protected", first=first_name, **names)]
    first, own = file.first, file.own
    return [
        Message(
            "join.first_side",
            first=first_name,
            rows=first.rows,
            matched=first.matched,
            share=first.matched / first.rows,
            unmatched=first.rows - first.matched,
            without_key=first.without_key,
            **names,
        ),
        Message(
            "join.own_side",
            file=name,
            rows=own.rows,
            unmatched=own.rows - own.matched,
            without_key=own.without_key,
        ),
    ]


def join_paragraphs(record: RunRecord, words: Wording) -> Iterator[Paragraph]:
    found = record.provenance
    for file in found.joined:
        account = join_account(file, found.data_name, found.joined, names_keys=False)
        yield Paragraph([words.phrase(sentence) for sentence in account])


def joined_rows(record: RunRecord, words: Wording) -> Iterator[TableRow]:
    """For the table of provenance."""
    found = record.provenance
    for file, join in zip(found.joined, record.plan.data.join, strict=False):
        account = join_account(file, found.data_name, found.joined)
        yield TableRow([words("fact.joined"), _file(words, file, join, account)])


def rate_rows(record: RunRecord, words: Wording) -> Iterator[TableRow]:
    """Each file of outside rates once, however many of its columns are used."""
    files = zip(record.provenance.rate_tables, record.plan.rate_tables, strict=False)
    for lines in dict.fromkeys(_file(words, file, block, ()) for file, block in files):
        yield TableRow([words("fact.rate_table"), lines])


def _file(words: Wording, file: JoinedFile, block: Reading, account: Sequence[Message]) -> Phrase:
    read_as = words(
        "provenance.read_as",
        settings=[f"{name}: {value}" for name, value in file.detected.items()],
        codes=words("name.codes", codes=block.missing),
    )
    sentences = [*account, *file.notes]
    lines = [
        words("join.file", name=file.name, of=file.sha256_of, digest=file.sha256),
        words("join.read_as", how=read_as),
        *([words("join.credit", credit=block.credit)] if block.credit else []),
        *([words("value.paragraph", sentences=sentences)] if sentences else []),
    ]
    return words("value.lines", lines=lines)
