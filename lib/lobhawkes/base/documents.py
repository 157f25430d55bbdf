"""These are the base classes of typed values that are stored as JSON, and of the files that hold them."""

import json
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from lobhawkes.base.archive import check_version
from lobhawkes.errors import DamagedError


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True)

    def updated(self, **changes: Any) -> Self:
        """Return a copy with some fields changed, and without what the original has cached."""
        return self.model_construct(**{name: getattr(self, name) for name in type(self).model_fields} | changes)


class Document(Stored):
    """A document is a JSON file that names its format and its version."""

    FORMAT: ClassVar[str]
    VERSION: ClassVar[int] = 1

    def as_json(self) -> dict[str, Any]:
        return {"format": self.FORMAT, "format_version": self.VERSION, **self.model_dump(mode="json", by_alias=True)}

    def to_bytes(self) -> bytes:
        return json.dumps(self.as_json(), allow_nan=False, separators=(",", ":")).encode()

    @classmethod
    def from_bytes(cls, blob: bytes, name: str) -> Self:
        try:
            values = dict(json.loads(blob))
        except (ValueError, TypeError):
            advice = "If it is ours, move it away and run again: it is rebuilt from the stored days"
            raise DamagedError(f"{name} is damaged, or is not a {cls.FORMAT} file. {advice}") from None
        check_version(values, cls.FORMAT, cls.VERSION, name)
        try:
            return cls.model_validate(cls.migrated(values))
        except ValidationError as error:
            raise DamagedError(f"{name} is damaged at {'.'.join(map(str, error.errors()[0]['loc']))}") from None

    @staticmethod
    def migrated(values: dict[str, Any]) -> dict[str, Any]:
        return values
