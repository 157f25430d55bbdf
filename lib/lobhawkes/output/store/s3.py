"""Conditional writes on S3. pyarrow has none, so they go through boto3 where that is installed."""

import importlib.util
import logging
import os
from collections.abc import Callable

_LOST_THE_RACE = ("PreconditionFailed", "ConditionalRequestConflict")


def can_write_conditionally() -> bool:
    return importlib.util.find_spec("boto3") is not None


def warn_unconditional(why: str) -> None:
    logging.getLogger(__name__).warning(
        "The commit to S3 is not conditional, so two refreshes at once can overwrite each other, since %s.", why
    )


def replace(path: str, blob: bytes, expected: Callable[[bytes | None], bool]) -> bool:
    """Write the object only if it is as expected, and is still that version when the write lands."""
    import boto3
    from botocore.exceptions import BotoCoreError, ClientError, ParamValidationError

    bucket, _, key = path.partition("/")
    try:
        client = boto3.client("s3", endpoint_url=os.environ.get("AWS_ENDPOINT_URL"))
        try:
            current = client.get_object(Bucket=bucket, Key=key)
            content, condition = current["Body"].read(), {"IfMatch": current["ETag"]}
        except client.exceptions.NoSuchKey:
            content, condition = None, {"IfNoneMatch": "*"}
        if not expected(content):
            return False
        try:
            client.put_object(Bucket=bucket, Key=key, Body=blob, **condition)
        except (ParamValidationError, ClientError) as error:
            code = error.response["Error"]["Code"] if isinstance(error, ClientError) else "NotImplemented"
            if code in _LOST_THE_RACE:
                return False
            if code != "NotImplemented":
                raise
            warn_unconditional("this boto3 or this store has no conditional writes")
            client.put_object(Bucket=bucket, Key=key, Body=blob)
    except (BotoCoreError, ClientError) as error:
        raise OSError(str(error)) from None
    return True
