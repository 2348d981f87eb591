"""The JSON Schema of a plan, for editors."""

from typing import Any

from planrunner.plan.study import Document


def plan_schema() -> dict[str, Any]:
    """Return the JSON Schema of a plan, for editors."""
    schema = Document.model_json_schema()
    schema["properties"]["data"].pop("default")
    for name in ("version", "title"):
        del schema["properties"][name]["default"]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "planrunner plan, format 1",
        "required": ["version", "title", "data"],
    }
