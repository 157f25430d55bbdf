"""TOML files become validated models here, with errors in plain words."""

import difflib
import tomllib
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from lobhawkes.errors import SettingsError


class Strict(BaseModel):
    """A strict model is immutable, and refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


ModelT = TypeVar("ModelT", bound=Strict)


def parse_toml(content: bytes, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise SettingsError(f"{name} is not valid TOML: {error}") from None


def validate(model: type[ModelT], values: Mapping[str, Any], where: str = "") -> ModelT:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        known = [field.alias or name for name, field in model.model_fields.items()]
        close = difflib.get_close_matches(key, known, n=1)
        message = f"unknown setting {key!r}: did you mean {close[0]!r}?" if close else f"unknown setting {key!r}"
    elif problem["type"] == "value_error":
        cause = problem["msg"].removeprefix("Value error, ")
        message = f"{key}: {cause}" if key else cause
    elif problem["type"] == "missing":
        message = f"{key}: {problem['msg']}"
    else:
        message = f"{key}: {problem['msg']}, not {problem['input']!r}"
    raise SettingsError(f"{where}: {message}" if where else message)
