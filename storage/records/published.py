"""The JSON Schemas of the records. `python -m storage.records.published FOLDER` writes them."""

import json
import sys
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from storage.records.record import FORMAT
from storage.records.schema import BODIES, AckFields, Envelope

_Schema = dict[str, Any]


class _WithoutFieldTitles(GenerateJsonSchema):
    def field_title_should_be_set(self, _: object) -> bool:
        return False


def published() -> dict[str, _Schema]:
    """By file name."""
    record = _schema_of(Envelope, "A record from a Nightbeat gateway")
    record.update({"allOf": [], "$defs": {}})
    for kind, shape in BODIES.items():
        body = TypeAdapter[Any](shape).json_schema(schema_generator=_WithoutFieldTitles)
        record["$defs"] |= body.pop("$defs", {}) | {kind: body}
        record["allOf"].append(
            {
                "if": {"properties": {"kind": {"const": kind}, "withdrawn": {"const": False}}},
                "then": {"properties": {"body": {"$ref": f"#/$defs/{kind}"}}},
            }
        )
    ack = _schema_of(AckFields, "A clinic's answer to a Nightbeat record")
    return {f"record-{FORMAT}.json": record, f"ack-{FORMAT}.json": ack}


def _schema_of(shape: type, title: str) -> _Schema:
    schema = TypeAdapter[Any](shape).json_schema(schema_generator=_WithoutFieldTitles)
    return {"$schema": GenerateJsonSchema.schema_dialect, **schema, "title": title}


if __name__ == "__main__":
    for file_name, schema in published().items():
        Path(sys.argv[1], file_name).write_text(json.dumps(schema, indent=1) + "\n")
