"""Reading ticks as a stored fit's were read."""

from typing import Any

from lobhawkes.output.publish.manifest import Manifest
from lobhawkes.settings import Settings, restated


def reading_settings(
    manifest: Manifest, options: dict[str, Any], *, replaces_input: bool, keeps_range: bool
) -> Settings:
    forgotten: dict[str, Any] = {} if keeps_range else {"first_day": None, "last_day": None, "last": None}
    forgotten |= {"instrument": manifest.settings.instrument} | ({"input": ()} if replaces_input else {})
    return restated(manifest.result_settings.model_copy(update=forgotten), options | {"instrument": None})
