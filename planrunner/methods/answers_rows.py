"""TRANSITIONAL."""

from planrunner.methods.method import Context


def on_answers_rows(context: Context) -> Context | None:
    return context.on_answers_rows
