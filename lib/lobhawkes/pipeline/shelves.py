"""The stored days that a run may use, and those of other settings, which it sets aside and never deletes."""

from lobhawkes.components import Model
from lobhawkes.pipeline.models import differences, refuse_differences
from lobhawkes.publish.manifest import CountingSettings, EarlierCounts, Manifest, StoredSeries
from lobhawkes.settings import Settings


class Shelves:
    def __init__(self, previous: Manifest | None, asked: CountingSettings, settings: Settings, where: str) -> None:
        self.counting = asked
        self.current: dict[str, StoredSeries] = {}
        self._earlier = list(previous.earlier) if previous else []
        if previous is None:
            return
        found = differences(previous.counting, asked, is_first_release=previous.revision == 1)
        if not settings.recount:
            refuse_differences(found, where)
        if found or (settings.recount and previous.counting.bins != asked.bins):
            self._earlier.insert(0, EarlierCounts(counting=previous.counting, series=previous.series))
            same = next((one for one in self._earlier if one.counting == asked), None)
            if same is not None:
                self._earlier.remove(same)
                self.current = dict(same.series)
        else:
            self.counting, self.current = asked.updated(bins=previous.counting.bins), dict(previous.series)

    def take(self, name: str, models: tuple[Model, ...], shifts_ns: tuple[int, ...]) -> StoredSeries:
        """What is stored of a series with these models and shifts. What is stored with others is set aside."""

        def fits(stored: StoredSeries | None) -> bool:
            return stored is not None and (stored.models, stored.shifts_ns) == (models, shifts_ns)

        stored = self.current.get(name)
        if stored is not None and fits(stored):
            return stored
        if stored is not None:
            self._earlier.insert(0, EarlierCounts(counting=self.counting, series={name: stored}))
        for at, shelf in enumerate(self._earlier):
            if shelf.counting == self.counting and fits(shelf.series.get(name)):
                self._earlier[at] = shelf.updated(series={key: one for key, one in shelf.series.items() if key != name})
                return shelf.series[name]
        return StoredSeries(models=models, shifts_ns=shifts_ns)

    def earlier(self) -> tuple[EarlierCounts, ...]:
        return tuple(shelf for shelf in self._earlier if shelf.series)
