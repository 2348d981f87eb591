"""The figures of a score: the two groups' scores back to back, and Love's plot of balance."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from planrunner.core.formatting import plain, round_ticks
from planrunner.core.wording import Phrase, Wording
from planrunner.document.elements import Figure
from planrunner.document.figures.svg import (
    ACCENT,
    GREY,
    INK,
    LINE,
    PALE,
    WIDTH,
    Canvas,
    Point,
    text_width,
    wrapped,
)
from planrunner.methods.propensity.details import Overlap
from planrunner.methods.propensity.report.view import ScoreView, term_name

_LEFT, _RIGHT, _MIDDLE, _REACH = 40, WIDTH - 20, 122, 82
_FILLS = ("#c9ced4", "#9dbbd6")
_LABELS, _LOVE_LEFT, _TOP = 235, 250, 24
_MOST_PLOTTED = 40


def overlap_figure(words: Wording, score: ScoreView, overlap: Overlap) -> Figure:
    """Return the histograms of the two groups' scores."""
    use, is_trimmed = score.use(words), bool(score.count("trimmed"))
    caption = [words("overlap.caption", model=score.model.id, use=use, is_trimmed=is_trimmed)]
    if words.analysis.is_weighted:
        caption.append(words("overlap.of_population"))
    return Figure(caption, [_overlap_plot(words, overlap)], "overlap")


def love_figure(words: Wording, score: ScoreView) -> Figure | None:
    """Return each term's standardized differences or, of many, those that differ most after."""
    every = [
        _Difference(term_name(words, means), abs(before), abs(after))
        for means, before, after in score.balance
        if before is not None and after is not None
    ]
    if not every:
        return None
    most = score.model.balance_threshold
    shown = sorted(every, key=lambda difference: -difference.after)[:_MOST_PLOTTED]
    drawing = _love_plot(words, sorted(shown, key=lambda difference: -difference.before), most)
    count = len(shown) if len(shown) < len(every) else None
    caption = words("love.caption", model=score.model.id, most=most, shown=count)
    return Figure([caption], [drawing], "balance")


def _overlap_plot(words: Wording, overlap: Overlap) -> str:
    """Draw the exposed above the axis. Bars are before the score is used, and the line after."""
    edges, canvas = [edge or 0.0 for edge in overlap.edges], Canvas()
    top = 100 * max(s or 0.0 for g in overlap.groups for s in (*g.shares, *g.shares_after))

    def place(score: float, percent: float) -> Point:
        across = (score - edges[0]) / (edges[-1] - edges[0])
        return _LEFT + across * (_RIGHT - _LEFT), _MIDDLE - _REACH * percent / top

    levels = words.analysis.exposure.levels
    for sign, level, group, fill in zip((-1, 1), levels, overlap.groups, _FILLS, strict=True):
        for tick in round_ticks(0, top, 3)[0 if sign > 0 else 1 :]:
            left, right = (place(end, sign * tick) for end in (edges[0], edges[-1]))
            canvas.line([left, right], PALE, 0.5)
            canvas.text(_LEFT - 6, left[1], plain(tick), "end")
        outline = []
        bands = zip(pairwise(edges), group.shares, group.shares_after, strict=True)
        for (low, high), before, after in bands:
            if before:
                height = sign * 100 * before
                corners = [(low, 0.0), (low, height), (high, height), (high, 0.0)]
                canvas.polygon([place(*corner) for corner in corners], fill, "#fff")
            outline += [place(end, sign * 100 * (after or 0.0)) for end in (low, high)]
        canvas.line(outline, INK, 1.1)
        name = wrapped(words.text("name.group", level=level), _RIGHT - _LEFT)[0]
        canvas.text(_RIGHT, _MIDDLE - sign * (_REACH + 9), name, "end", bold=True)
    bottom = _MIDDLE + _REACH + 20
    canvas.line([(_LEFT, _MIDDLE), (_RIGHT, _MIDDLE)], GREY)
    canvas.line([(_LEFT, bottom), (_RIGHT, bottom)], GREY)
    for tick in round_ticks(edges[0], edges[-1], 10):
        x = place(tick, 0)[0]
        canvas.line([(x, bottom), (x, bottom + 3)], GREY)
        canvas.text(x, bottom + 11, plain(tick), "middle")
    canvas.text(0, 7, words.text("overlap.axis.share"), colour=GREY)
    axis = words.text("overlap.axis.score")
    canvas.text((_LEFT + _RIGHT) / 2, bottom + 26, axis, "middle", colour=GREY)
    ranges = [
        words("overlap.range", level=level, lowest=g.lowest, median=g.median, highest=g.highest)
        for level, g in zip(levels, overlap.groups, strict=True)
    ]
    return canvas.drawing(bottom + 36, words.text("overlap.description", ranges=ranges))


@dataclass(frozen=True)
class _Difference:
    """The sizes of one term's standardized differences."""

    name: Phrase
    before: float
    after: float


def _love_plot(words: Wording, differences: Sequence[_Difference], threshold: float) -> str:
    canvas, y = Canvas(), float(_TOP)
    widest = 1.06 * max(threshold, *(max(d.before, d.after) for d in differences))

    def across(value: float) -> float:
        return _LOVE_LEFT + value / widest * (_RIGHT - _LOVE_LEFT)

    def mark(x: float, y: float, is_after: bool) -> None:
        canvas.box((x, y), (6.5, 6.5), ACCENT if is_after else "#fff", ACCENT if is_after else INK)

    for difference in differences:
        label = wrapped(str(difference.name), _LABELS)[:2]
        height = LINE * len(label) + 3
        middle = y + height / 2
        canvas.lines(0, middle, label)
        canvas.line([(_LOVE_LEFT, middle), (_RIGHT, middle)], PALE, 0.5)
        mark(across(difference.before), middle, is_after=False)
        mark(across(difference.after), middle, is_after=True)
        y += height
    y += 4
    canvas.line([(across(threshold), _TOP), (across(threshold), y)], INK, dashes="4 3")
    canvas.line([(_LOVE_LEFT, _TOP), (_LOVE_LEFT, y), (_RIGHT, y)], GREY)
    for tick in round_ticks(0, widest, 7):
        canvas.line([(across(tick), y), (across(tick), y + 3)], GREY)
        canvas.text(across(tick), y + 11, plain(tick), "middle")
    canvas.text((_LOVE_LEFT + _RIGHT) / 2, y + 26, words.text("love.axis"), "middle", colour=GREY)
    x = _LOVE_LEFT + 4.0
    for is_after in (False, True):
        name = words.text("love.key", is_after=is_after)
        mark(x, 9, is_after)
        canvas.text(x + 9, 9, name)
        x += text_width(name) + 30
    description = words.text(
        "love.description",
        before=max(d.before for d in differences),
        after=max(d.after for d in differences),
    )
    return canvas.drawing(y + 36, description)
