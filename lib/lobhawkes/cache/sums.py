"""A month's days, centred and summed, so that a refresh does not read its history again."""

from dataclasses import asdict
from typing import Any

import numpy as np

from lobhawkes.base import archive
from lobhawkes.hawkes.wiener_hopf.moments import Moments
from lobhawkes.records.day_counts import unpack_checked
from lobhawkes.study.days import DayNotes, Diary, ModelSum, MonthSum
from lobhawkes.study.descriptive import Descriptives

FORMAT, FORMAT_VERSION = "lobhawkes-month", 1


def month_to_bytes(key: str, month: MonthSum) -> bytes:
    """Single precision is far finer than the counts' noise, and a fresh run goes through these files too."""
    members: dict[str, Any] = {}
    for clock_ns, one in month.diary.descriptives.items():
        members |= {f"clock {clock_ns}/{name}": values for name, values in vars(one).items()}
    models = {}
    for name, sums in month.models.items():
        models[name] = {
            "observed_s": sums.moments.observed_s,
            "clocks": list(sums.clocks.items()),
            "days": list(sums.events),
        }
        members |= {
            f"{name}/excess": sums.moments.excess.astype(np.float32),
            f"{name}/other_window": sums.other_window.excess.astype(np.float32),
            f"{name}/seen": sums.moments.seen,
            f"{name}/events": np.array(list(sums.events.values())),
        }
    notes = {day: [asdict(one) for one in legs] for day, legs in month.diary.notes.items()}
    meta = {"key": key, "models": models, "notes": notes, "clocks": list(month.diary.descriptives)}
    return archive.pack(FORMAT, FORMAT_VERSION, meta, members)


def read_month(key: str, blob: bytes | None) -> MonthSum:
    meta, members = unpack_checked(key, blob, FORMAT, FORMAT_VERSION)
    notes = {day: [DayNotes(**one) for one in legs] for day, legs in meta["notes"].items()}
    descriptives = {
        clock_ns: Descriptives(**archive.under(members, f"clock {clock_ns}")) for clock_ns in meta["clocks"]
    }
    models = {}
    for name, head in meta["models"].items():
        arrays = archive.under(members, name)
        moments = Moments(arrays["excess"], arrays["seen"], head["observed_s"])
        other = Moments(arrays["other_window"], arrays["seen"][: len(arrays["other_window"])], head["observed_s"])
        models[name] = ModelSum(
            moments, other, dict(head["clocks"]), dict(zip(head["days"], arrays["events"], strict=True))
        )
    return MonthSum(Diary(notes, descriptives), models)
