"""Writes outputs without harm to a user's files. Every command writes through here.

A file is replaced or removed only if planrunner can show that it wrote it, it is no input, and
neither it nor its folder is read-only. All is checked before anything is touched.
"""

import hashlib
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from planrunner.data.sources.finding import find_files
from planrunner.errors import PlanError, Problem, SetupError
from planrunner.outputs.replacing import is_read_only, replace_file, replace_folder
from planrunner.plan.loading import Plan
from planrunner.stored import files, marks

_MOVE = "Nothing was changed. Move, rename or delete it, or write to another folder."


@dataclass(frozen=True)
class Inputs:
    """The files that a run reads, each with its part, such as `the plan's data`."""

    paths: Mapping[Path, str] = field(default_factory=dict)
    data_digests: Collection[str] = ()
    """For stored results, which know their data by content alone."""

    def part_of(self, path: Path, content: bytes) -> str | None:
        for given, part in self.paths.items():
            if given.exists() and given.samefile(path):
                return part
        is_data = hashlib.sha256(content).hexdigest() in self.data_digests
        return "the data of these results" if is_data else None


def inputs_of(plan: Plan) -> Inputs:
    folder, data, report = plan.path.parent, plan.study.data, plan.study.report
    paths = {plan.path: "the plan"}
    for source in (data, *data.join, *plan.study.rate_tables):
        if source.path and "://" not in source.path:
            paths |= dict.fromkeys(find_files(source.path, folder).values(), "the plan's data")
    if report.logo:
        paths[folder / report.logo] = "the plan's logo"
    if report.templates:
        paths |= dict.fromkeys((folder / report.templates).rglob("*.j2"), "a template of the plan")
    return Inputs({path.absolute(): part for path, part in paths.items()})


def own_checksums(folder: Path) -> dict[str, str]:
    """The folder's list of checksums if planrunner wrote it, and else an empty one."""
    if not (folder / files.CHECKSUMS).is_file():
        return {}
    content = files.stored_bytes(folder, files.CHECKSUMS)
    return files.parse_checksums(content) if marks.is_marked(files.CHECKSUMS, content) else {}


def _is_ours(folder: Path, name: str, vouched: Mapping[str, str], new: bytes | None) -> bool:
    path = folder / name
    if path.is_symlink() or not path.is_file():
        return False
    content = files.stored_bytes(folder, name)
    if vouched.get(name) in files.digests({"raw": path.read_bytes(), "plain": content}).values():
        return True
    # A page of release 1.0.0 from a user's own template has no mark, but starts the new one.
    is_kept = new is not None and bool(content) and new.startswith(content)
    return is_kept or marks.is_marked(name, content)


def _why_foreign(folder: Path, name: str) -> str:
    path = folder / name
    if path.is_symlink():
        return "this is a link, which planrunner did not make and will not replace"
    if not path.is_file():
        return "an output has this name, but this is no file"
    if name.endswith((".docx", ".png")):
        return "this file was edited, or is not planrunner's, so it will not be replaced"
    if marks.seal_holds(files.stored_bytes(folder, name)) is False:
        return "this file was edited after planrunner wrote it, so it will not be replaced"
    return "planrunner cannot show that it wrote this file, so it will not replace it"


def _folders_of(folder: Path, names: Collection[str]) -> Iterator[Path]:
    """The existing folders whose entries would change."""
    for parent in sorted({folder, *((folder / name).parent for name in names)}):
        yield next(path for path in (parent, *parent.absolute().parents) if os.path.lexists(path))


def _require_writable(folder: Path, names: Collection[str]) -> None:
    for path in _folders_of(folder, names):
        if not path.is_dir() or (path.is_symlink() and folder in path.parents):
            message = "the outputs need a folder here, and this is a file or a link"
            raise SetupError(Problem(message, str(path), hint=_MOVE))
    paths = [folder if folder.exists() else folder.parent]
    paths += [path for name in names for path in ((folder / name).parent, folder / name)]
    if locked := next((path for path in paths if path.exists() and is_read_only(path)), None):
        hint = "Nothing was changed. Make it writable if it is meant to be changed."
        kind = "folder" if locked.is_dir() else "file"
        raise SetupError(Problem(f"this {kind} is read-only", str(locked), hint=hint))


def _cleared(
    folder: Path,
    contents: Mapping[str, bytes],
    stale: Collection[str],
    inputs: Inputs,
    vouched: Mapping[str, str],
) -> list[str]:
    """The stale files that may go. Raises unless all of `contents` may be written."""
    problems, removable = [], []
    for name in dict.fromkeys([*contents, *sorted(stale)]):
        path = folder / name
        if not os.path.lexists(path):
            continue
        part = inputs.part_of(path, path.read_bytes()) if path.is_file() else None
        is_ours = not part and _is_ours(folder, name, vouched, contents.get(name))
        if name not in contents:
            if is_ours:
                removable.append(name)
        elif part:
            message = f"this is {part}, and an output would replace it"
            hint = "Nothing was changed. Rename it, or write to another folder."
            problems.append(Problem(message, str(path), hint=hint))
        elif not is_ours:
            problems.append(Problem(_why_foreign(folder, name), str(path), hint=_MOVE))
    if problems:
        raise PlanError(*problems)
    _require_writable(folder, [*contents, *removable])
    return removable


def write_folder(
    folder: Path,
    contents: Mapping[str, bytes],
    *,
    inputs: Inputs,
    stale: Collection[str] = (),
    vouched: Mapping[str, str] | None = None,
) -> list[Path]:
    """Write files together, and remove those of `stale` that are planrunner's. The rest stays.

    `vouched` has the SHA-256 of earlier outputs that may bear no mark. Raises PlanError or
    SetupError.
    """
    try:
        removable = _cleared(folder, contents, stale, inputs, vouched or {})
    except OSError as error:
        raise _unreadable(error, folder) from None
    replace_folder(folder, contents, removable)
    return [folder / name for name in contents]


def write_file(path: Path, content: bytes, *, inputs: Inputs) -> Path:
    """Write one file of a kind that `marks` knows. Raises PlanError or SetupError."""
    try:
        _cleared(path.parent, {path.name: content}, (), inputs, {})
    except OSError as error:
        raise _unreadable(error, path) from None
    replace_file(path, content)
    return path


def write_bundle(folder: Path, contents: Mapping[str, bytes], *, inputs: Inputs) -> list[Path]:
    """Replace an earlier bundle of files of any kind, which a sealed `checksums.txt` lists."""
    listed = own_checksums(folder)
    if listed and not marks.seal_holds(files.stored_bytes(folder, files.CHECKSUMS)):
        raise PlanError(Problem("this folder holds the outputs of a run", str(folder), hint=_MOVE))
    listing = marks.sealed(files.checksums(files.digests(contents)).decode())
    return write_folder(
        folder, {**contents, files.CHECKSUMS: listing}, inputs=inputs, stale=listed, vouched=listed
    )


def _unreadable(error: OSError, place: Path) -> SetupError:
    message = f"cannot be examined, so it will not be replaced: {error.strerror or error}"
    return SetupError(Problem(message, str(error.filename or place), hint=_MOVE))
