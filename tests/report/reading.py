"""Ways to read a report's document."""

from functools import cache

import planrunner
from planrunner.document.elements import Figure, Section, Table, joined, texts_of, walk
from planrunner.report.outline import report_document
from tests.support import PLANS


@cache
def example(name):
    return planrunner.run(PLANS / f"{name}.yaml")


def document_of(results):
    return report_document(results._record)


def sections(elements, key):
    return [e for e in walk(elements) if isinstance(e, Section) and e.key == key]


def analyses_of(results):
    return sections(document_of(results).body, "analysis")


def figures(elements):
    return [e for e in walk(elements) if isinstance(e, Figure)]


def tables(elements):
    return [e for e in walk(elements) if isinstance(e, Table)]


def said(elements):
    text = " ".join(joined(texts_of(element)) for element in walk(elements))
    return " ".join(text.split())
