"""This module reads saved processes and fits of earlier format versions."""

from dataclasses import asdict
from typing import Any

from lobhawkes.base.notices import Cause, Notice
from lobhawkes.events.components import plain_components
from lobhawkes.settings import WIENER_HOPF


def current_process_meta(meta: dict[str, Any]) -> dict[str, Any]:
    """Return the head of a saved process or fit in the current layout.

    Version 1 has no axes and no method. Versions 1 and 2 have warnings as texts, and only the second has their causes.
    """
    current = {"axes": list(map(asdict, plain_components(meta["components"]))), "method": WIENER_HOPF, "tables": {}}
    if "warnings" in meta:
        causes = meta.get("causes", [Cause.INPUT.name] * len(meta["warnings"]))
        notices = (Notice(Cause[cause], text) for cause, text in zip(causes, meta["warnings"], strict=True))
        current["notices"] = [notice.as_json() for notice in notices]
    return current | meta
