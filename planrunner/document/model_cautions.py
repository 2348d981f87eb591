"""Whether a caution on a model could change the reading of its estimate."""

from dataclasses import replace

from planrunner.core.findings import Caution
from planrunner.document.parts import Analysed, Scope

_FEW_ROWS = 0.02


def weighed(subject: Analysed, scope: Scope, caution: Caution) -> tuple[Scope, Caution]:
    """The loss of a few rows needs no caution, since the tables give each model's own number."""
    lost = caution.message.arguments.get("rows") if caution.code == "model_rows" else None
    if lost is not None and lost < _FEW_ROWS * (subject.result.rows.analysed or 0):
        return replace(scope, matters=False), caution
    return scope, caution
