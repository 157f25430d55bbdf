"""What a task tells the driver: a typed value that travels as a record's JSON."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict

from lobhawkes.engines.base import Record

_TYPE = "message_type"


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    def record(self, subject: str) -> Record:
        """`subject` tells this message from the others of its job."""
        name = type(self).__name__
        return Record(f"{name}/{subject}", {_TYPE: name, **self.model_dump()})


MessageT = TypeVar("MessageT", bound=Message)


def parse(meta: dict[str, Any], kind: type[MessageT]) -> MessageT | None:
    """The message, if the record holds one of that type."""
    return kind.model_validate(meta) if meta.get(_TYPE) == kind.__name__ else None
