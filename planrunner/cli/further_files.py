"""What `check` says of the files beside the data."""

from planrunner.analysis.study import joined_files, rate_files
from planrunner.cli import terminal
from planrunner.core.provenance import JoinedFile
from planrunner.core.wording import in_plain_english
from planrunner.data.origin import Origin
from planrunner.plan.study import Study
from planrunner.report.further_files import join_account


def say_further_files(study: Study, origin: Origin) -> None:
    files = joined_files(study, origin)
    for file in files:
        account = " ".join(map(in_plain_english, join_account(file, study.data.name, files)))
        _say_file("joined", file, account)
    for file in rate_files(study, origin):
        _say_file("outside rates", file, "")


def _say_file(role: str, file: JoinedFile, account: str) -> None:
    settings = "; ".join(f"{name}: {value}" for name, value in file.detected.items())
    terminal.say(f"  {role}: {file.name} ({settings})")
    if file.sha256:
        terminal.say(f"    sha256: {file.text_sha256 or file.sha256}")
    if account:
        terminal.say(f"    {account}", wrap=True)
    for note in file.notes:
        terminal.say(f"    note: {in_plain_english(note)}", wrap=True)
