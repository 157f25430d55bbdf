"""The optional deltalake package serves Delta tables where Spark has no Delta of its own."""

import os
from typing import Any

from lobhawkes.errors import SetupError


def import_deltalake() -> Any:
    try:
        import deltalake
    except ImportError:
        raise SetupError("Delta tables need deltalake here: pip install deltalake") from None
    return deltalake


def storage_options() -> dict[str, str]:
    return {"allow_http": "true"} if os.environ.get("AWS_ENDPOINT_URL", "").startswith("http://") else {}
