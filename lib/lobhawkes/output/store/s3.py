"""S3 is reached through boto3, where that is installed.

pyarrow has no conditional writes. It also makes three requests to write a small file, two to read one and three to
delete one, where boto3 makes one, and deletes a thousand files in one.
"""

import importlib.util
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any

_LOST_THE_RACE = ("PreconditionFailed", "ConditionalRequestConflict")
_DELETED_AT_ONCE = 1000
"""S3 takes no more keys in one request."""
_ATTEMPTS = 6
"""With boto3's waits between them, these outlast about half a minute of refusals."""


@cache
def has_boto3() -> bool:
    return importlib.util.find_spec("boto3") is not None


def warn_unconditional(why: str) -> None:
    logging.getLogger(__name__).warning(
        "The commit to S3 is not conditional, so two refreshes at once can overwrite each other, since %s.", why
    )


@lru_cache(maxsize=4)
def _client_for(process: int, settings: tuple[tuple[str, str], ...]) -> Any:
    """Make one client for each process and each state of the AWS variables. Threads may share it."""
    from boto3.session import Session
    from botocore.config import Config

    config = Config(retries={"mode": "standard", "total_max_attempts": _ATTEMPTS})
    return Session().client("s3", endpoint_url=dict(settings).get("AWS_ENDPOINT_URL"), config=config)


@contextmanager
def _client() -> Iterator[Any]:
    """Give a client whose errors are those of a filesystem."""
    from botocore.exceptions import BotoCoreError, ClientError

    settings = tuple(sorted((name, value) for name, value in os.environ.items() if name.startswith("AWS_")))
    try:
        yield _client_for(os.getpid(), settings)
    except ClientError as error:
        is_absent = error.response["Error"]["Code"] == "NoSuchKey"
        raise (FileNotFoundError if is_absent else OSError)(str(error)) from None
    except BotoCoreError as error:
        raise OSError(str(error)) from None


def _object(path: str) -> dict[str, str]:
    bucket, _, key = path.partition("/")
    return {"Bucket": bucket, "Key": key}


def get(path: str) -> bytes:
    with _client() as client:
        return bytes(client.get_object(**_object(path))["Body"].read())


def put(path: str, blob: bytes) -> None:
    with _client() as client:
        client.put_object(**_object(path), Body=blob)


def copy(path: str, to: str) -> None:
    """Copy an object on the server, so that it does not travel."""
    with _client() as client:
        client.copy_object(**_object(to), CopySource=_object(path))


def delete(paths: Sequence[str]) -> None:
    """Delete some objects of one bucket. Those that are not there are no error."""
    with _client() as client:
        for start in range(0, len(paths), _DELETED_AT_ONCE):
            objects = [{"Key": _object(path)["Key"]} for path in paths[start : start + _DELETED_AT_ONCE]]
            reply = client.delete_objects(Bucket=_object(paths[0])["Bucket"], Delete={"Objects": objects})
            if errors := reply.get("Errors"):
                raise OSError(f"{errors[0]['Key']} was not deleted: {errors[0].get('Message')}")


def replace(path: str, blob: bytes, expected: Callable[[bytes | None], bool]) -> bool:
    """Write the object only if it is as expected, and is still that version when the write lands."""
    from botocore.exceptions import ClientError, ParamValidationError

    with _client() as client:
        try:
            current = client.get_object(**_object(path))
            content = current["Body"].read()
            condition = {"IfMatch": current["ETag"]}
        except client.exceptions.NoSuchKey:
            content = None
            condition = {"IfNoneMatch": "*"}
        if not expected(content):
            return False
        try:
            client.put_object(**_object(path), Body=blob, **condition)
        except (ParamValidationError, ClientError) as error:
            code = error.response["Error"]["Code"] if isinstance(error, ClientError) else "NotImplemented"
            if code in _LOST_THE_RACE:
                return False
            if code != "NotImplemented":
                raise
            warn_unconditional("this boto3 or this store has no conditional writes")
            client.put_object(**_object(path), Body=blob)
    return True
