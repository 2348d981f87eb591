"""Replaces a file or a folder in one step, so that a failed or killed run leaves the old one."""

import contextlib
import ctypes
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from pathlib import Path

from planrunner.errors import Problem, SetupError
from planrunner.stored.files import FIGURES, RESULTS

_AT_FDCWD = -100
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS


def is_read_only(path: Path) -> bool:
    """The permissions count too for an administrator, whom the system would let through."""
    writable = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
    return not path.stat().st_mode & writable or not os.access(path, os.W_OK)


@contextlib.contextmanager
def _staging(target: Path) -> Iterator[Path]:
    """A hidden name beside the target, cleared afterwards."""
    stage = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield stage
    except OSError as error:
        raise SetupError(
            Problem(f"cannot be written: {error.strerror or error}", str(target))
        ) from None
    finally:
        with contextlib.suppress(OSError):
            shutil.rmtree(stage) if stage.is_dir() else stage.unlink()


def _give_access(path: Path, like: Path) -> None:
    """The group, mode and access list of `like`, and its owner where that can be given."""
    old, new = like.stat(), path.stat()
    if (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
        # The group goes first, or its rights would for a moment be another group's.
        is_root = os.geteuid() == 0
        try:
            os.chown(path, old.st_uid if is_root else -1, old.st_gid)
        except PermissionError:
            message = "you are not in its group, so what replaces it could not keep that group"
            hint = "Nothing was changed. Give it a group of yours, or write to another folder."
            raise SetupError(Problem(message, str(like), hint=hint)) from None
    shutil.copystat(like, path)
    path.chmod(stat.S_IMODE(old.st_mode) | stat.S_IWUSR)


def _make_folder(path: Path, like: Path) -> None:
    """Private until it has the access of `like`, if that exists."""
    if like.is_dir():
        path.mkdir(mode=0o700)
        _give_access(path, like)
    else:
        path.mkdir()


def _example(folder: Path, name: str) -> Path | None:
    """The file whose access an output takes: the one that it replaces, or else the results."""
    return next((path for path in (folder / name, folder / RESULTS) if path.is_file()), None)


def _write(path: Path, content: bytes, like: Path | None) -> None:
    """The file is private and empty until it has the access of `like`."""
    with open(path, "xb", opener=partial(os.open, mode=0o600 if like else 0o666)) as file:
        if like:
            _give_access(path, like)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def replace_file(path: Path, content: bytes) -> None:
    with _staging(path) as stage:
        _write(stage, content, _example(path.parent, path.name))
        stage.replace(path)


def replace_folder(folder: Path, contents: Mapping[str, bytes], stale: Collection[str]) -> None:
    """Write `contents` and drop the `stale` files. Whatever else the folder holds stays."""
    folder = folder.resolve()
    if folder.exists() and not _can_be_swapped(folder):
        _replace_in_place(folder, contents, stale)
        return
    with _staging(folder) as stage:
        _make_folder(stage, folder)
        for inner in {Path(name).parent for name in contents} - {Path()}:
            _make_folder(stage / inner, folder / inner if (folder / inner).is_dir() else folder)
        for name, content in contents.items():
            _write(stage / name, content, _example(folder, name))
        if folder.exists():
            _carry_over(folder, stage, {*contents, *stale})
            _swap(stage, folder)
        else:
            stage.rename(folder)


def _can_be_swapped(folder: Path) -> bool:
    """Not if it is in use, nor if it holds a folder of the user's, which a swap would rebuild."""
    # Path.is_mount is not implemented on Windows before Python 3.12.
    if Path.cwd().is_relative_to(folder) or os.path.ismount(folder) or is_read_only(folder.parent):
        return False
    figures = folder / FIGURES
    if figures.is_dir() and (figures.is_symlink() or is_read_only(figures)):
        return False
    return all(path.is_file() or path == figures for path in folder.rglob("*"))


def _replace_in_place(folder: Path, contents: Mapping[str, bytes], stale: Collection[str]) -> None:
    """All files are written under hidden names first, and then renamed one by one."""
    with contextlib.ExitStack() as stack:
        stages = {}
        for name, content in contents.items():
            is_new = not (folder / name).parent.exists()
            stages[name] = stack.enter_context(_staging(folder / name))
            if is_new:
                _give_access((folder / name).parent, folder)
            _write(stages[name], content, _example(folder, name))
        for name, stage in stages.items():
            stage.replace(folder / name)
        for name in set(stale) - set(contents):
            (folder / name).unlink(missing_ok=True)


def _carry_over(folder: Path, stage: Path, ours: Collection[str]) -> None:
    def skipped(directory: str, names: list[str]) -> list[str]:
        return [n for n in names if Path(directory, n).relative_to(folder).as_posix() in ours]

    def link(source: str, target: str) -> None:
        try:
            os.link(source, target)
        except OSError:
            shutil.copy2(source, target)

    shutil.copytree(
        folder, stage, symlinks=True, ignore=skipped, copy_function=link, dirs_exist_ok=True
    )
    for directory in {(stage / name).parent for name in ours} - {stage}:
        with contextlib.suppress(OSError):
            directory.rmdir()


def _swap(stage: Path, folder: Path) -> None:
    """In one system call where there is one. Elsewhere, two renames an instant apart."""
    first, second = os.fsencode(stage), os.fsencode(folder)
    if sys.platform != "win32":
        system = ctypes.CDLL(None)
        if (
            hasattr(system, "renameat2")
            and system.renameat2(_AT_FDCWD, first, _AT_FDCWD, second, _EXCHANGE) == 0
        ):
            return
        if hasattr(system, "renamex_np") and system.renamex_np(first, second, _EXCHANGE) == 0:
            return
    aside = stage.with_suffix(".previous")
    folder.rename(aside)
    try:
        stage.rename(folder)
    except BaseException:
        aside.rename(folder)
        raise
    aside.rename(stage)
