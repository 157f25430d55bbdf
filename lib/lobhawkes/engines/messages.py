"""A message is what a task tells the driver. It is a typed value that travels as a record's JSON."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict

from lobhawkes.engines.base import Record

_TYPE = "message_type"


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    def record(self, subject: str) -> Record:
        """Return the message as a record. `subject` tells it from the other messages of its job."""
        name = type(self).__name__
        return Record(f"{name}/{subject}", {_TYPE: name, **self.model_dump()})


MessageT = TypeVar("MessageT", bound=Message)


def parse(meta: dict[str, Any], kind: type[MessageT]) -> MessageT | None:
    """Return the message, if the record holds one of that type."""
    return kind.model_validate(meta) if meta.get(_TYPE) == kind.__name__ else None
