"""Keeps the built-in templates compiled between processes, as Python keeps its `.pyc` files.

Nothing of a plan, of the data or of a user's templates is kept.
"""

import contextlib
import os
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from planrunner._version import __version__


class _OptionalCache(jinja2.FileSystemBytecodeCache):
    """Jinja's own cache, except that one which cannot be used only means compiling again."""

    def load_bytecode(self, bucket: Bucket) -> None:
        """Read a template's code, if it is there."""
        with contextlib.suppress(OSError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        """Store a template's code in a folder that is private, since it will be run."""
        with contextlib.suppress(OSError):
            Path(self.directory).mkdir(mode=0o700, parents=True, exist_ok=True)
            super().dump_bytecode(bucket)


def template_cache() -> jinja2.BytecodeCache | None:
    """Return the cache in the folder that `PLANRUNNER_CACHE` names, or None if it names none."""
    if not (folder := os.environ.get("PLANRUNNER_CACHE")):
        return None
    # Jinja notices another source or Python, but not another Jinja or other filters of ours.
    return _OptionalCache(str(Path(folder, f"templates-{__version__}-{jinja2.__version__}")))
