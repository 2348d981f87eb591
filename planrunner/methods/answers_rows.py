"""The tables again, for the rows of a model that gives the answer and had to leave some out."""

from dataclasses import replace

from planrunner.methods.method import Context


def on_answers_rows(context: Context) -> Context | None:
    """Return the context for the answer's rows, or None if those are the tables' own rows."""
    if not (own := context.data.of_answer):
        return None
    if not context.data.at_entry:
        return replace(context, data=own)
    # Follow-up in pieces was split for the model alone, which need not have the tables' strata.
    unstratified = context.analysis.model_copy(update={"confounders": (), "modifiers": ()})
    return Context(replace(context.setting, analysis=unstratified, standards={}), own)
