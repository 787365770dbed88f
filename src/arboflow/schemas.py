"""JSON Schemas from the config types. `python -m arboflow.schemas DIR` writes them."""

from __future__ import annotations

import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from arboflow.analyses import KINDS
from arboflow.analyses.registry import added_kinds, analysis_class
from arboflow.config.model_file import ModelFile
from arboflow.config.settings import Settings
from arboflow.config.study_file import StudyFile
from arboflow.core.errors import ConfigError
from arboflow.output.claims.options import Claim
from arboflow.output.figures.options import FigureOptions

Schema = dict[str, Any]


def schemas() -> dict[str, str]:
    """Each file's name and text."""
    found = {
        "config": Settings.model_json_schema(),
        "model": ModelFile.model_json_schema(),
        "study": _study(),
    }
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.schema.json": json.dumps(dialect | schema, indent=1, ensure_ascii=False) + "\n"
        for name, schema in found.items()
    }


def _study() -> Schema:
    schema = StudyFile.model_json_schema()

    def included(kind: type[BaseModel], prefix: str = "") -> Schema:
        """Add a type to the definitions. `prefix` keeps another package's names apart from ours."""
        part = kind.model_json_schema(ref_template=f"#/$defs/{prefix}{{model}}")
        definitions = part.pop("$defs", {}) | {kind.__name__: part}
        schema["$defs"] |= {prefix + name: value for name, value in definitions.items()}
        return {"$ref": f"#/$defs/{prefix}{kind.__name__}"}

    kinds = {kind: included(analysis_class(kind)) for kind in KINDS}
    for kind in added_kinds():
        with suppress(ConfigError):  # `arboflow check` reports a kind that does not load.
            kinds[kind] = included(analysis_class(kind), f"{kind}.")
    by_kind = [
        {"if": {"properties": {"kind": {"const": kind}}}, "then": ref}
        for kind, ref in kinds.items()
    ]
    named = {"type": "object", "required": ["kind"], "properties": {"kind": {"enum": list(kinds)}}}
    schema["properties"]["analyses"] |= {
        "properties": {kind: {"anyOf": [ref, {"type": "null"}]} for kind, ref in kinds.items()},
        "additionalProperties": named | {"allOf": by_kind},
    }
    schema["properties"]["figures"]["additionalProperties"] = included(FigureOptions)
    schema["properties"]["claims"]["items"] = included(Claim)
    for key in ("analyses", "figures", "scenarios"):
        schema["properties"][key].pop("propertyNames", None)
    return schema


if __name__ == "__main__":
    for file_name, text in schemas().items():
        Path(sys.argv[1], file_name).write_text(text, encoding="utf-8", newline="\n")
