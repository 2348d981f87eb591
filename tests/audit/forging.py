"""What a careful forger does to files in a test's own folder."""

import json

from planrunner.stored import files
from planrunner.stored.checksums import Checksums


def edit(path, old, new, times=1):
    raw = path.read_bytes()
    assert old.encode() in raw
    path.write_bytes(raw.replace(old.encode(), new.encode(), times))


def rewrite(path, change):
    tree = json.loads(path.read_bytes())
    change(tree)
    path.write_text(json.dumps(tree))


def name_release(folder, number):
    rewrite(
        folder / "results.json", lambda t: t["provenance"]["software"].update(planrunner=number)
    )


def relist(folder):
    """Make checksums.txt agree with whatever is there, and seal it as planrunner would."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    names = {path.relative_to(folder).as_posix(): path for path in paths}
    digests = {n: files.digest(p.read_bytes()) for n, p in names.items() if files.is_of_a_run(n)}
    (folder / "checksums.txt").write_bytes(Checksums(digests).content())


def row_in(tree, **key):
    """The first row of the first analysis that has these fields, in a parsed results.json."""
    rows = tree["analyses"][0]["estimates"]
    return next(row for row in rows if key.items() <= row.items())


def drop_lines(path, word):
    lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
    assert any(word in line for line in lines)
    path.write_text("".join(line for line in lines if word not in line), encoding="utf-8")
