"""This module reads the forecast tables of release 0.3.0, which do not say what they were made from."""

from lobhawkes.events.components import Model
from lobhawkes.output.records.forecast_tables import Table
from lobhawkes.output.records.index import Records


def model_when_scored(table: Table, model: str, records: Records) -> Model | None:
    """Return a model as its series' days had last been counted when a table was written, if the records tell."""
    every = (record for day in records.days(table.series) for record in records.of_day(table.series, day))
    earlier = [record for record in every if record.counted_by < table.run_id]
    for record in sorted(earlier, key=lambda record: record.counted_by, reverse=True):
        if counted := records.recipes[record.recipe].model(model):
            return counted
    return None
