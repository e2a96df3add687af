"""Turns Pydantic's errors into messages that name the field, its row and the cause."""

import json
import re
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from rerail.model.base import NEWER_VERSION
from rerail.model.errors import nearest, quote, unknown
from rerail.model.references import FieldError, Place, spell

_MOST_SHOWN = 5
_EXPECTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list",
    "dict_type": "an object",
    "model_type": "an object",
    "model_attributes_type": "an object",
}


def diagnose(error: ValidationError, document: object, schema: dict[str, Any]) -> str:
    """One line for each of the first few faults. `schema` is the document's JSON Schema, for suggestions."""
    version = _child(document, "schema_version")
    if isinstance(version, int) and version > 1:  # its type of event may be newer too, and then no field is checked
        return f"schema_version: {NEWER_VERSION}"
    details = error.errors(include_url=False)
    # Another version may differ in any way, so its other faults would only mislead.
    details = [detail for detail in details if detail["loc"][-1:] == ("schema_version",)][:1] or details
    details = [detail for detail in details if not _is_wrong_member(detail)] or details
    details.sort(key=lambda detail: detail["type"] != "extra_forbidden")
    lines: list[str] = []
    misspelt: set[Place] = set()
    for detail in details[:_MOST_SHOWN]:
        place = _without_tags(detail["loc"], document)
        if detail["type"] == "extra_forbidden":
            fields = _fields_at(detail["loc"][:-1], schema)
            misspelt.add((*place[:-1], nearest(str(place[-1]), fields) or ""))
            lines.append(explain(place, unknown("field", str(place[-1]), fields), document))
        elif place not in misspelt:
            lines.append(explain(*_cause(detail, place), document))
    if len(details) > _MOST_SHOWN:
        lines.append(f"and {len(details) - _MOST_SHOWN} more")
    return "\n".join(lines)


def explain(place: Place, cause: str, document: object) -> str:
    """The cause after its place, with the id of the innermost row on the way there."""
    if not place:
        return cause
    rows = [row for part, row in zip(place, _along(place, document), strict=True) if isinstance(part, int)]
    names = [(key, row.get(key)) for row in rows if isinstance(row, dict) for key in ("unit", "trip", "id")]
    known = [f" ({key} {quote(name)})" for key, name in names if isinstance(name, str)]
    return f"{spell(place)}{''.join(known[-1:])}: {cause}"


def _child(value: object, part: str | int) -> object:
    if isinstance(value, dict):
        return value.get(part)
    return value[part] if isinstance(value, list) and isinstance(part, int) and part < len(value) else None


def _along(place: Place, value: object) -> Iterator[object]:
    for part in place:
        value = _child(value, part)
        yield value


def _is_member(part: str | int) -> bool:
    """Whether this part of a path is Pydantic's name for a member of a union without tags, such as `list[Task]`."""
    return isinstance(part, str) and re.fullmatch(r"[A-Z][a-z]+|list\[\w+\]", part) is not None


def _is_wrong_member(detail: ErrorDetails) -> bool:
    """That an object is not a list is no news where either is allowed."""
    return detail["type"] in ("list_type", "model_type") and any(map(_is_member, detail["loc"][-1:]))


def _without_tags(location: Place, value: object) -> Place:
    """Pydantic puts the tag of a union's member into the path, where the document has no such key."""
    place: list[str | int] = []
    tagged = _child(value, "type")
    for part in location:
        if part == tagged:
            tagged = None
        elif part != "[key]" and (not _is_member(part) or (isinstance(value, dict) and part in value)):
            place.append(part)
            value = _child(value, part)
            tagged = _child(value, "kind")
    return tuple(place)


def _fields_at(location: Place, schema: dict[str, Any]) -> list[str]:
    definitions: dict[str, dict[str, Any]] = schema.get("$defs", {})

    def resolved(node: dict[str, Any]) -> dict[str, Any]:
        node = node.get("anyOf", [node])[0]
        return definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else node

    node = resolved(schema)
    for part in location:
        if _is_member(part) and (name := str(part).removeprefix("list[").rstrip("]")) in definitions:
            node = definitions[name] if name == part else {"items": definitions[name]}
        elif "discriminator" in node:
            node = {"$ref": node["discriminator"]["mapping"][part]}
        else:
            node = node.get("properties", {}).get(part) or node.get("items") or node.get("additionalProperties") or {}
        node = resolved(node)
    return list(node.get("properties", ()))


def _shown(value: object) -> str:
    if isinstance(value, str):
        return f"the text {quote(value)}"
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return json.dumps(value, default=repr)[:40]


def _cause(detail: ErrorDetails, place: Place) -> tuple[Place, str]:
    kind, context, value = detail["type"], detail.get("ctx", {}), detail["input"]
    if isinstance(raised := context.get("error"), FieldError):
        return (*place, *raised.place), raised.cause
    if kind in _EXPECTED:
        return place, f"must be {_EXPECTED[kind]}, not {_shown(value)}"
    match kind:
        case "value_error":
            return place, str(raised)
        case "missing":
            return place, "is missing"
        case "union_tag_not_found":
            return (*place, context["discriminator"].strip("'")), "is missing"
        case "union_tag_invalid":
            tag = context["discriminator"].strip("'")
            return (*place, tag), f"must be one of {context['expected_tags']}, not {_shown(_child(value, tag))}"
        case "literal_error":
            return place, f"must be {context['expected']}, not {_shown(value)}"
        case "greater_than_equal":
            least = "not be negative" if context["ge"] == 0 else f"be at least {context['ge']:g}"
            return place, f"must {least}, but is {_shown(value)}"
        case "less_than_equal":
            return place, f"{_shown(value)} is past the limit of {context['le']:,.0f}"
        case "string_too_long":
            return place, f"is longer than the limit of {context['max_length']:,} characters"
        case "string_too_short":
            return place, "must not be empty"
        case "string_unicode":
            return place, "holds a lone surrogate, which is not a character"
    return place, detail["msg"][:1].lower() + detail["msg"][1:]
