import pytest

from lobhawkes.engines.session import cause_of, is_bug_in_a_task


def failure_in(file, error):
    return RuntimeError(
        f'org.apache.spark.SparkException: Job aborted\n  File "{file}", line 3, in run\n{error}\n'
        "\tat org.apache.spark.Task.run(Task.scala:1)\n\t... 3 more"
    )


def test_a_failure_is_told_by_its_python_error_or_else_by_its_first_java_one():
    assert cause_of(failure_in("/x/y.py", "KeyError: 'day'")) == "KeyError: 'day'"
    assert cause_of(failure_in("/x/y.py", "")) == "SparkException: Job aborted"
    assert cause_of(RuntimeError()) == "RuntimeError"


@pytest.mark.parametrize(
    ("file", "error", "is_bug"),
    [
        ("/x/lobhawkes/y.py", "KeyError: 'day'", True),
        ("/x/lobhawkes/y.py", "MemoryError", False),
        ("/x/lobhawkes/y.py", "lobhawkes.errors.InputError: row 3", False),
        ("/x/lobhawkes/y.py", "", False),
        ("/x/pyspark/y.py", "KeyError: 'day'", False),
    ],
)
def test_only_an_unexpected_error_in_our_own_code_is_a_bug(file, error, is_bug):
    assert is_bug_in_a_task(failure_in(file, error)) == is_bug
