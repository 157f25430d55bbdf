import pytest

from lobhawkes import SettingsError
from lobhawkes.engines import sql


class Session:
    """It notes each statement, and refuses those that its catalog would."""

    def __init__(self, provider):
        self.provider = provider
        self.done = []

    def sql(self, statement):
        if statement.startswith("DELETE") and self.provider == "parquet":
            raise RuntimeError("DELETE is not supported")
        self.done.append(statement.split()[0])
        return self

    def collect(self):
        return [("Provider", self.provider.upper())]


@pytest.mark.parametrize(
    ("name", "quoted"),
    [("main.quant.fit", "`main`.`quant`.`fit_norms`"), ("`a.b`.`c``d`", "`a.b`.`c``d_norms`"), ("x-y", "`x-y_norms`")],
)
def test_a_name_is_quoted_part_by_part(name, quoted):
    assert sql.table_name(name, "_norms") == quoted


@pytest.mark.parametrize("name", ["", "a.b.c.d", "a; DROP TABLE b", "a..b", "`a"])
def test_what_is_no_name_is_refused(name):
    with pytest.raises(SettingsError):
        sql.table_name(name)


@pytest.mark.parametrize(
    ("expected", "actual", "statements"),
    [("delta", "delta", ["DELETE"]), ("parquet", "parquet", ["ALTER"]), ("delta", "parquet", ["DESCRIBE", "ALTER"])],
)
def test_rows_are_dropped_as_the_tables_format_allows(expected, actual, statements):
    session = Session(actual)
    sql.drop_rows(session, "`t`", "run_id", set(), expected)
    assert session.done == []
    sql.drop_rows(session, "`t`", "run_id", {"one"}, expected)
    assert session.done == statements
