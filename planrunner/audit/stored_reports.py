"""Holds stored reports and figures against their record: by their bytes, or else by their text."""

import hashlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property

from planrunner.audit.findings import Finding, shortened
from planrunner.audit.record_changes import release_of
from planrunner.audit.stated_answers import Answers
from planrunner.audit.statements import NUMBER, Known, agree, statements_in, text_of
from planrunner.audit.stored_folder import StoredFolder
from planrunner.audit.word_and_png import WordFile, is_same_picture
from planrunner.core.formatting import counted, listed
from planrunner.core.record import RunRecord
from planrunner.errors import PlanError
from planrunner.stored import files, marks, seals

Render = Callable[[RunRecord, Collection[str]], Mapping[str, bytes]]
"""A record and formats → the files."""


class Pdf:
    """The text of each page, and what the file says of its origin."""

    def __init__(self, content: bytes) -> None:
        self.release: str | None
        self.page_sha256: str | None
        try:
            reader = marks.open_pdf(content)
            self.release, self.page_sha256 = marks.origin_of_pdf(reader) or (None, None)
            self.pages: list[str] = [page.extract_text() for page in reader.pages]
        except ImportError:
            raise
        except Exception:  # a damaged file can raise anything
            self.release, self.page_sha256, self.pages = None, None, []
        self.statements = [found for page in self.pages for found in statements_in(page)]


def _renumbered(text: str, rebuilt: str) -> list[str]:
    """Where two texts have the very same words, their numbers must agree too."""
    if NUMBER.sub("#", text).split() != NUMBER.sub("#", rebuilt).split():
        return []
    pairs = zip(NUMBER.findall(text), NUMBER.findall(rebuilt), strict=False)
    return [
        f"{found} stands in the place of {due}" for found, due in pairs if not agree(found, due)
    ]


class StoredReports:
    """Each file may be of another release than the record, since `render` rewrites some."""

    def __init__(
        self, folder: StoredFolder, stored: RunRecord, fresh: RunRecord, render: Render
    ) -> None:
        self._folder, self._stored, self._fresh, self._render = folder, stored, fresh, render
        self._answers = Answers(stored)
        self._page = folder.read(files.HTML) if folder.has(files.HTML) else None
        self._pdf = Pdf(folder.read(files.PDF)) if folder.has(files.PDF) else None
        self._word = WordFile(folder.read(files.WORD)) if folder.has(files.WORD) else None
        self._formats = ["html"]
        if self._word:
            self._formats.append("docx")
        if folder.pictures:
            self._formats.append("png")
        self._page_release = marks.release_of_page(self._page or b"")
        self._pdf_release = self._pdf.release if self._pdf else None
        self._has_template = files.HTML + ".j2" in stored.appearance.templates
        self._not_rebuilt: list[str] = []
        self._not_redrawn: list[str] = []

    def _is_of_this_release(self, *stamps: str | None) -> bool:
        return release_of(self._fresh) in (release_of(self._stored), *stamps)

    @cached_property
    def _rebuilt(self) -> Mapping[str, bytes]:
        try:
            return self._render(self._stored, self._formats)
        except (PlanError, LookupError, ValueError):  # an edited record need not hang together
            return {}

    @cached_property
    def _rebuilt_fresh(self) -> Mapping[str, bytes]:
        """For a record that was touched after the run, but says the same."""
        is_touched = self._folder.is_intact(files.RESULTS) is False
        return self._render(self._fresh, self._formats) if is_touched else {}

    def _is_rebuilt(self, name: str) -> bool:
        content = self._folder.read(name)
        return content == self._rebuilt.get(name) or content == self._rebuilt_fresh.get(name)

    def findings(self) -> Iterator[Finding]:
        altered = self._folder.altered_files()
        yield from (Finding(f"{name} was edited by hand") for name in altered)
        checks = {
            files.HTML: self._check_page,
            files.PDF: self._check_pdf,
            files.WORD: self._check_word,
            **dict.fromkeys(self._folder.pictures, self._check_picture),
        }
        for name in (*self._folder.reports, *self._folder.figures, *self._folder.pictures):
            if name not in altered:
                yield from checks.get(name, self._check_figure)(name)
        if self._not_rebuilt:
            headline = (
                "could not be rebuilt, so only the checksums vouch for the words and drawings;"
                " the estimates that they state were checked"
            )
            yield Finding(f"{_named(self._not_rebuilt)} {headline}", fails=False)
        if self._not_redrawn:
            headline = "could not be drawn again here, so only the checksums vouch for them"
            yield Finding(f"the pixels of {_named(self._not_redrawn)} {headline}", fails=False)
        yield from self._template_note()

    def _differs(self, name: str) -> Finding:
        return Finding(
            f"{name} is not what {files.RESULTS} renders to: one of them was edited by hand"
        )

    def _judged(self, name: str, faults: list[str]) -> Iterator[Finding]:
        if faults:
            headline = f"{name} disagrees with {files.RESULTS}: one of them was edited by hand"
            yield Finding(headline, shortened(faults))
        else:
            self._not_rebuilt.append(name)

    def _unknown(self, text: str) -> list[str]:
        statements = statements_in(text)
        if self._has_template:  # it may work out estimates of its own, as it does today
            own = Known([text_of(self._rebuilt.get(files.HTML, b""))], ())
            statements = [statement for statement in statements if statement not in own]
        return self._answers.unknown(statements)

    def _misplaced(self, text: str, release: str | None, is_whole: bool) -> list[str]:
        if self._has_template:  # it may leave out any part, or change their order
            return []
        if release:
            return self._answers.misleading(statements_in(text))
        return self._answers.misplaced_in_first_layout(text, is_whole)

    def _check_page(self, name: str) -> Iterator[Finding]:
        if self._is_rebuilt(name):
            return
        if self._is_of_this_release(self._page_release):
            yield self._differs(name)
            return
        text = text_of(self._page or b"")
        faults = self._unknown(text) or self._misplaced(text, self._page_release, is_whole=True)
        if not self._page_release and not self._has_template:
            faults += self._answers.missing_sizes_in_first_layout(text)
        yield from self._judged(
            name, faults or _renumbered(text, text_of(self._rebuilt.get(name, b"")))
        )

    def _check_pdf(self, name: str) -> Iterator[Finding]:
        """Its bytes depend on the machine's fonts, but it names the page that it was made from."""
        assert self._pdf is not None
        pdf = self._pdf
        if not any(pdf.pages):
            yield Finding(f"{name} is damaged or was edited by hand: it has no text")
        elif self._is_of_this_release(pdf.release):
            pages = (
                version.get(files.HTML, b"") for version in (self._rebuilt, self._rebuilt_fresh)
            )
            page = next(
                (p for p in pages if hashlib.sha256(p).hexdigest() == pdf.page_sha256), None
            )
            if page is None:
                yield Finding(
                    f"{name} was not made from this {files.RESULTS}, or was edited by hand"
                )
            else:
                yield from self._judged(name, self._beyond_page(pdf, page))
        else:
            faults = [fault for text in pdf.pages for fault in self._unknown(text)]
            opening = next((text for text in pdf.pages if statements_in(text)), "")
            faults = faults or self._misplaced(opening, pdf.release, is_whole=not opening)
            if not pdf.release and not self._has_template:
                faults += self._answers.missing_sizes_in_first_layout(" ".join(pdf.pages))
            if (
                self._page
                and pdf.release == self._page_release
                and self._folder.is_intact(files.HTML)
            ):
                faults = faults or self._beyond_page(pdf, self._page)
            yield from self._judged(name, faults)

    def _beyond_page(self, pdf: Pdf, page: bytes) -> list[str]:
        """The estimates that the PDF states, or states more often, and its page does not."""
        text = text_of(page)
        known, due = Known([text], ()), Counter(found.limits for found in statements_in(text))
        faults = []
        for statement in (s for s in pdf.statements if s not in self._answers.quoted):
            due[statement.limits] -= 1
            # A template may repeat a line at the head of every page.
            is_extra = due[statement.limits] < 0 and not self._has_template
            if is_extra or (statement not in known and statement not in self._answers.everything):
                faults.append(f"{statement} is not so in the page")
        return faults

    def _versions(self, name: str) -> list[bytes]:
        return [made[name] for made in (self._rebuilt, self._rebuilt_fresh) if name in made]

    def _compared(self, name: str, verdicts: Collection[bool | None]) -> Iterator[Finding]:
        """`verdicts` tell whether a file is each of its rebuilt versions, or may be."""
        if True in verdicts:
            return
        if None in verdicts:
            self._not_redrawn.append(name)
        else:
            yield self._differs(name)

    def _check_word(self, name: str) -> Iterator[Finding]:
        assert self._word is not None
        word = self._word
        if not word.release:
            yield Finding(f"{name} was edited by hand")
        elif self._is_of_this_release(word.release):
            verdicts = [word.is_same(WordFile(made)) for made in self._versions(name)]
            yield from self._compared(name, verdicts)
        else:
            statements = statements_in(word.text)
            faults = self._answers.unknown(statements) or self._answers.misleading(statements)
            rebuilt = WordFile(self._rebuilt.get(name, b""))
            yield from self._judged(name, faults or _renumbered(word.text, rebuilt.text))

    def _check_picture(self, name: str) -> Iterator[Finding]:
        """It names the drawing that it shows, which lies beside it and is checked in its turn."""
        content, drawing = self._folder.read(name), files.drawing_of(name)
        if not (seal := seals.seal_of_png(content)):
            if name in self._folder.listed:  # any other is the user's own
                yield Finding(f"{name} was edited by hand")
        elif self._is_of_this_release(seal.release):
            verdicts = [is_same_picture(content, made) for made in self._versions(name)]
            yield from self._compared(name, verdicts)
        else:
            svg = self._folder.read(drawing) if self._folder.has(drawing) else b""
            if hashlib.sha256(svg).hexdigest() == seal.figure_sha256:
                self._not_redrawn.append(name)
            else:
                yield Finding(f"{name} does not show {drawing}: one of them was edited by hand")

    def _check_figure(self, name: str) -> Iterator[Finding]:
        if self._is_rebuilt(name):
            return
        content = self._folder.read(name)
        is_due = name in self._folder.listed or name in self._rebuilt
        if not is_due and not marks.is_marked(name, content):
            return
        stamps = (self._page_release, self._pdf_release, self._word.release if self._word else None)
        if self._is_of_this_release(*stamps):
            yield self._differs(name)
            return
        text = text_of(content)
        faults = self._unknown(text) or _renumbered(text, text_of(self._rebuilt.get(name, b"")))
        if name == f"{files.FIGURES}/summary.svg":
            faults = faults or self._answers.unanswered(statements_in(text))
        # Release 1.0.0 drew each figure in its page too.
        in_first_layout = not (any(stamps) or self._folder.pictures or self._has_template)
        if self._page and in_first_layout and content.strip() not in self._page:
            faults.append(f"it is not the figure that {files.HTML} shows")
        yield from self._judged(name, faults)

    def _template_note(self) -> Iterator[Finding]:
        templates = self._stored.appearance.templates
        if not templates:
            return
        details = [f"{self._stored.plan.report.templates}/{name}" for name in templates]
        if self._has_template:
            page = text_of(self._rebuilt.get(files.HTML, b""))
            details += shortened(self._answers.unknown(statements_in(page)))
        headline = "the plan has templates of its own, which can change any word or number"
        yield Finding(headline, tuple(details), fails=False)


def _named(names: list[str]) -> str:
    figures = [name for name in names if name not in files.REPORTS]
    parts = [name for name in names if name in files.REPORTS]
    return listed([*parts, counted(len(figures), "figure")] if figures else parts)
