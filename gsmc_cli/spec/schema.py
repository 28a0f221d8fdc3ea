"""The spec's JSON Schema, with which editors complete and check keys."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from gsmc_cli.spec.models import Spec

_NUMBER_AS_TEXT = {"type": "string", "pattern": r"^[-+]?[0-9.,_ ]+([eE][-+]?[0-9]+)? ?%?$"}


class _AsTyped(GenerateJsonSchema):
    """Allows what `spec.values` does: `0.5%`, an unquoted id, one item in place of a list."""

    def float_schema(self, schema: Any) -> JsonSchemaValue:
        return {"anyOf": [super().float_schema(schema), _NUMBER_AS_TEXT]}

    def int_schema(self, schema: Any) -> JsonSchemaValue:
        return {"anyOf": [super().int_schema(schema), _NUMBER_AS_TEXT]}

    def str_schema(self, schema: Any) -> JsonSchemaValue:
        return {**super().str_schema(schema), "type": ["string", "number", "boolean"]}

    def tuple_schema(self, schema: Any) -> JsonSchemaValue:
        listed = super().tuple_schema(schema)
        return {"anyOf": [listed, listed["items"]]} if "items" in listed else listed

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def spec_schema() -> dict[str, Any]:
    schema = Spec.model_json_schema(schema_generator=_AsTyped)
    return {"$schema": _AsTyped.schema_dialect, **schema, "title": "gsmc spec"}
