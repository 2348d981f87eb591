"""Checks the authors' text, and finds each mistake's line in the plan."""

import re
from collections.abc import Iterator

from planrunner.core.record import RunRecord
from planrunner.errors import Problem
from planrunner.plan.loading import Plan
from planrunner.plan.markdown import TextError, citations_in, parse
from planrunner.report import answers
from planrunner.report.citations import Citable


def _located(plan: Plan, part: str, error: TextError) -> Problem:
    """YAML may have folded or escaped the text, and then the key's line must do."""
    source = plan.source
    line = source.line_of(("report", "text", part))
    rest = source.text.split("\n", line - 1)[-1]
    if found := re.search(r"\s+".join(map(re.escape, error.excerpt.split())), rest):
        line += rest.count("\n", 0, found.start())
    message = " ".join(f"in report.text.{part}, {error.message}".split())
    return source.problem_on(line, message, error.hint)


def _mistakes(plan: Plan, part: str, text: str, results: Citable | None) -> Iterator[Problem]:
    try:
        blocks = parse(text)
    except TextError as error:
        yield _located(plan, part, error)
        return
    for citation in citations_in(blocks):
        try:
            if results:
                results.said(citation)
        except TextError as error:
            yield _located(plan, part, error)


def mistakes_in_text(plan: Plan, record: RunRecord | None) -> list[Problem]:
    """Without the results, only those of form."""
    results = Citable(answers.in_order(record)) if record else None
    texts = plan.study.report.text.parts.items()
    problems = (problem for pair in texts for problem in _mistakes(plan, *pair, results))
    return list(dict.fromkeys(problems))
