"""Writes the tables of docs/configuration.md from the settings classes: `make docs`."""

import inspect
import json
import typing
from pathlib import Path

from pydantic import BaseModel

from drivers.settings import Duration, format_duration
from logger_bridge.config.plugins import installed
from logger_bridge.config.schema import Config

PAGE = Path(__file__).parents[2] / "docs" / "configuration.md"
MARK = "<!-- `make docs` writes the rest of this page from the settings classes. -->\n"
_DURATION = list(typing.get_args(Duration)[1:])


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
    if _DURATION[0] in (*field.metadata, *_parts(field.annotation)):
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


def _tables(title, settings, seen):
    """The section's table, then those of the sections inside it. Nothing `seen` comes twice."""
    seen[settings] = title
    rows, inner, repeated = [], [], {}
    for name, field in settings.model_fields.items():
        key, meaning = field.alias or name, _meaning(field)
        if key in ("driver", "model"):
            continue
        for each in _nested(field) if key not in ("sources", "corrections") else ():
            if each not in seen:
                inner += _tables(key if settings is Config else f"{title}.{key}", each, seen)
            meaning += f" [Keys]({_anchor(seen[each])})."
        row = f"| `{key}` | {_default(name, field)} | {meaning.strip()} |"
        if (first := seen.setdefault(row, title)) == title:
            rows.append(row)
        else:
            repeated.setdefault(first, []).append(f"`{key}`")
    also = [f"Also {', '.join(keys)}, as in [{t}]({_anchor(t)}).\n" for t, keys in repeated.items()]
    table = ["| Key | Default | Meaning |", "|---|---|---|", *rows] if rows else []
    return [f"\n## {title}\n", *also, *table, *inner]


def _anchor(title):
    return "#" + title.replace(" ", "-").replace(".", "")


def page():
    seen = {}
    lines = _tables("Top level", Config, seen)
    for kind in ("driver", "model"):
        for name, point in sorted(installed(kind).items()):
            lines += _tables(f"{kind} {name}", point.load(), seen)
    return PAGE.read_text().partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
