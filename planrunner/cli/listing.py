"""Tells the terminal which files were written, and what fell short."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from planrunner.cli import terminal
from planrunner.errors import Problem
from planrunner.outputs.formats import Formats
from planrunner.stored import files


def list_written(paths: Sequence[Path], warnings: Sequence[Problem]) -> None:
    figures = [
        path
        for path in paths
        if path.parent.name == files.FIGURES and path.suffix in (".svg", ".png")
    ]
    for path in paths:
        if path not in figures and path.name != files.CHECKSUMS:
            terminal.say(f"  wrote {path}")
    if figures:
        kinds = Counter(path.suffix[1:].upper() for path in figures)
        counts = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
        terminal.say(f"  wrote {figures[0].parent}/ ({counts})")
    for warning in warnings:
        warn(warning)


def warn(problem: Problem) -> None:
    terminal.report(problem, "warning")


def say_shortfall(formats: Formats) -> None:
    if formats.shortfall:
        warn(formats.shortfall)
