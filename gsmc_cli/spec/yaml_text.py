"""YAML to plain mappings, lists and text, with the line of every key and limits on size."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import yaml

from gsmc_cli.errors import InputError
from gsmc_cli.files.text import WESTERN, encoding_of

MAX_BYTES = 4_000_000
MAX_DEPTH = 20
# Counted with every alias written out.
MAX_VALUES = 200_000

# The way from the top of a spec to one of its values.
KeyPath = tuple[str | int, ...]

_NULLS = ("", "~", "null", "Null", "NULL")
# Spaces that lay out YAML. Text copied from a page may have no-break spaces there.
_LAYOUT_SPACES = re.compile("(^|(?<=[:,\r-]))[ \xa0]+", re.MULTILINE)


@dataclass
class Document:
    """What a YAML text holds, and the faults that did not stop it from being read."""

    data: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)


def decode(raw: bytes, name: str) -> str:
    """The text of a spec that was saved as UTF-8, UTF-16, UTF-32 or Windows-1252."""
    if len(raw) > MAX_BYTES:
        raise InputError(
            f"{name} is over {MAX_BYTES // 10**6} MB, which is too large for a spec. If it is a "
            "map, run `gsmc init` on it; if it lists many edges, move them to a table."
        )
    encoding, text = encoding_of(raw), "\0"
    with suppress(UnicodeError):
        text = raw.decode(encoding)
    if "\0" in text:
        raise InputError(
            f"{name} is not text in an encoding that gsmc knows. If it is a spec, save it as "
            "UTF-8; if it is a map, run `gsmc init` on it."
        )
    if encoding == WESTERN and not raw.isascii():
        logging.getLogger("gsmc").warning("%s is not UTF-8, and was read as Windows-1252.", name)
    return _LAYOUT_SPACES.sub(lambda run: run[0].replace("\xa0", " "), text)


def read_yaml(text: str, name: str) -> Document:
    """Parse one YAML document. Every scalar stays text, except a key's missing value."""
    loader = yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader
    try:
        return _Reader(yaml.parse(text, loader), name).read()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_fault(error, text, name)) from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{name} holds control characters. Save it as plain text.") from None


def _syntax_fault(error: yaml.MarkedYAMLError, text: str, name: str) -> str:
    unclosed = any(word in (error.context or "") for word in ("flow", "quoted", "simple key"))
    mark = error.context_mark if unclosed else error.problem_mark
    number = mark.line if mark else 0
    line = "".join(text.splitlines()[number : number + 1])
    if "\t" in line:
        remedy = "Use spaces in place of tabs."
    elif '"' in line and "\\" in line:
        remedy = "Write paths with forward slashes, or in single quotes."
    else:
        remedy = (
            "Check the indentation, that brackets and quotes are closed, and that each colon "
            "has a space after it."
        )
    return (
        f"{name}, line {number + 1}: this is not valid YAML ({error.problem}).\n"
        f"  {line.strip()[:200]}\n{remedy}"
    )


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Reader:
    """Builds a Document from the parser's events, so that a limit stops the reading at once."""

    def __init__(self, events: Iterator[Any], name: str) -> None:
        self.events = events
        self.name = name
        self.document = Document()
        self.anchors: dict[str, Any] = {}
        self.values = 0
        self.characters = 0

    def read(self) -> Document:
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                data = self._value(next(self.events), ())
                if self.document.data is None:
                    self.document.data = data
                elif data is not None:
                    raise self._refusal(event, "a second document starts here. Remove the `---`.")
        return self.document

    def _refusal(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.name}, line {_line(event)}: {message}")

    def _count(self, event: Any, depth: int, value: Any = None) -> None:
        self.values += 1
        self.characters += len(value) if isinstance(value, str) else 0
        if depth > MAX_DEPTH:
            raise self._refusal(event, f"values are nested more than {MAX_DEPTH} deep.")
        if self.values > MAX_VALUES or self.characters > MAX_BYTES:
            raise self._refusal(
                event,
                f"with its aliases written out, the spec passes the limit of {MAX_VALUES:,} values "
                f"or {MAX_BYTES // 10**6} MB. Move long lists to tables.",
            )

    def _copy(self, value: Any, event: Any, depth: int) -> Any:
        self._count(event, depth, value)
        if isinstance(value, dict):
            return {key: self._copy(item, event, depth + 1) for key, item in value.items()}
        if isinstance(value, list):
            return [self._copy(item, event, depth + 1) for item in value]
        return value

    def _value(self, event: Any, path: KeyPath) -> Any:
        self.document.lines.setdefault(path, _line(event))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._refusal(event, f"no &{event.anchor} is complete before this alias.")
            return self._copy(self.anchors[event.anchor], event, len(path))
        if event.tag and (not event.tag.startswith("tag:yaml.org") or "python" in event.tag):
            raise self._refusal(event, "a spec takes no YAML tags. Put the value in quotes.")
        self._count(event, len(path), getattr(event, "value", None))
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            in_list = bool(path) and isinstance(path[-1], int)
            missing = not event.style and event.value in _NULLS and not in_list
            value = None if missing else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                value.append(self._value(item, (*path, len(value))))
        else:
            value = self._mapping(path)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refusal(event, "a key must be a plain name.")
            key = event.value
            first = self.document.lines.setdefault((*path, key), _line(event))
            if key in mapping:
                repeated = f"`{key}` is repeated; it is already on line {first}. Keep only one."
                self.document.faults.extend(self._refusal(event, repeated).faults)
            mapping[key] = self._value(next(self.events), (*path, key))
        if isinstance(mapping.get("<<"), dict):
            return {**mapping.pop("<<"), **mapping}
        return mapping
