"""The propensity scores of the two groups, as histograms back to back."""

from itertools import pairwise

from planrunner.core.formatting import plain, round_ticks
from planrunner.core.wording import Wording
from planrunner.document.figures.svg import GREY, INK, PALE, WIDTH, Canvas, Point, wrapped
from planrunner.results.propensity import Overlap

_LEFT, _RIGHT, _MIDDLE, _REACH = 40, WIDTH - 20, 122, 82
_FILLS = ("#c9ced4", "#9dbbd6")


def overlap_plot(words: Wording, overlap: Overlap) -> str:
    """The exposed rise from the axis. Bars are before the score is used, and the line after."""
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
