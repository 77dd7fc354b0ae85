"""Writes the tables of docs/configuration.md from the settings classes: `make docs`."""

import inspect
import json
import typing

from pydantic import BaseModel

from drivers.settings import Duration, format_duration
from logger_bridge.config.plugins import installed
from logger_bridge.config.schema import Config
from tests.support.shared import ROOT

PAGE = ROOT / "docs" / "configuration.md"
MARK = "<!-- `make docs` writes the rest of this page from the settings classes. -->\n"
_DURATION_MARK = typing.get_args(Duration)[1]


def _parts(annotation):
    yield annotation
    for argument in typing.get_args(annotation):
        yield from _parts(argument)


def _nested(field):
    classes = [part for part in _parts(field.annotation) if inspect.isclass(part)]
    return [each for each in classes if issubclass(each, BaseModel)]


def _default(name, field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or isinstance(value, BaseModel) or value in ((), {}, [], ""):
        return ""
    if _DURATION_MARK in (*field.metadata, *_parts(field.annotation)):
        value = (
            [*map(format_duration, value)] if isinstance(value, tuple) else format_duration(value)
        )
    elif "budget" in name:
        value = f"{value / 1e6:.0f}MB"
    elif isinstance(value, float) and value.is_integer():
        value = int(value)
    return f"`{json.dumps(value, default=str).replace(chr(34), '')}`"


def _meaning(field):
    literals = [p for p in _parts(field.annotation) if typing.get_origin(p) is typing.Literal]
    choices = dict.fromkeys(f"`{each}`" for kind in literals for each in typing.get_args(kind))
    text = " ".join((field.description or "").split())
    if 1 < len(choices) < 15 and not all(choice in text for choice in choices):
        text += f" One of {', '.join(choices)}."
    return text.replace("|", "\\|")


def _tables(title, settings, sections, shown):
    """The section's table, then those of the sections inside it.

    `sections` and `shown` hold the title under which each class, and each key, first stood.
    """
    sections[settings] = title
    rows, inner, repeated = [], [], {}
    for name, field in settings.model_fields.items():
        key, meaning = field.alias or name, _meaning(field)
        if key in ("driver", "model"):
            continue
        for each in _nested(field) if key not in ("sources", "corrections") else ():
            if each not in sections:
                its_title = key if settings is Config else f"{title}.{key}"
                inner += _tables(its_title, each, sections, shown)
            meaning += f" [Keys]({_anchor(sections[each])})."
        row = f"| `{key}` | {_default(name, field)} | {meaning.strip()} |"
        owner = next(each for each in settings.__mro__ if name in inspect.get_annotations(each))
        if (first := shown.setdefault((owner, name), title)) == title:
            rows.append(row)
        else:
            repeated.setdefault(first, []).append(f"`{key}`")
    also = [f"Also {', '.join(keys)}, as in [{t}]({_anchor(t)}).\n" for t, keys in repeated.items()]
    table = ["| Key | Default | Meaning |", "|---|---|---|", *rows] if rows else []
    return [f"\n## {title}\n", *also, *table, *inner]


def _anchor(title):
    return "#" + title.replace(" ", "-").replace(".", "")


def page():
    sections, shown = {}, {}
    lines = _tables("Top level", Config, sections, shown)
    for kind in ("driver", "model"):
        for name, point in sorted(installed(kind).items()):
            lines += _tables(f"{kind} {name}", point.load(), sections, shown)
    return PAGE.read_text().partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
