"""Find the settings class of a driver or model through entry points."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Annotated, Any

from pydantic import BaseModel, PlainValidator, ValidationInfo
from pydantic_core import PydanticCustomError

from drivers import SourceSettings
from logger_bridge.config.corrections import CorrectionSettings
from logger_bridge.config.problems import suggest

GROUPS = {"driver": "logger_bridge.drivers", "model": "logger_bridge.models"}


@cache
def installed(kind: str) -> dict[str, EntryPoint]:
    """The installed plugins by name; `kind` is `driver` or `model`."""
    return {point.name: point for point in entry_points(group=GROUPS[kind])}


def _chosen_by(kind: str, base: type[BaseModel]) -> PlainValidator:
    def validate(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, base):
            return value
        name = value.get(kind) if isinstance(value, dict) else None
        if not isinstance(name, str) or name not in installed(kind):
            fault = f"unknown {kind} {name!r}" if name else f"`{kind}` is missing"
            context = {"key": kind, "text": f"{fault}; {suggest(str(name), installed(kind))}"}
            raise PydanticCustomError("plugin", "{text}", context)
        return installed(kind)[name].load().model_validate(value, context=info.context)

    return PlainValidator(validate)


AnySource = Annotated[SourceSettings, _chosen_by("driver", SourceSettings)]
AnyCorrection = Annotated[CorrectionSettings, _chosen_by("model", CorrectionSettings)]
