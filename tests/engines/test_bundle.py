"""The Databricks bundle, checked offline."""

import yaml
from databricks.bundles.jobs import Job

from support.helpers import ROOT, cli

BUNDLE = yaml.safe_load((ROOT / "databricks.yml").read_text())
JOB = yaml.safe_load((ROOT / "conf" / "databricks" / "refresh.yml").read_text())["resources"]["jobs"]["refresh"]


def arguments_on(target):
    values = {name: variable["default"] for name, variable in BUNDLE["variables"].items()}
    text = " ".join(JOB["tasks"][0]["python_wheel_task"]["parameters"])
    for name, value in (values | BUNDLE["targets"][target].get("variables", {})).items():
        text = text.replace(f"${{var.{name}}}", value)
    return text.split()


def test_the_job_validates_and_its_arguments_are_ours():
    assert Job.from_dict(JOB).as_dict() == JOB
    arguments = arguments_on("prod")
    outcome = cli(*arguments, "--engine", "local")
    assert "${" not in " ".join(arguments)
    assert outcome.code == 6 and "needs Spark" in outcome.err


def test_production_runs_on_its_schedule():
    target = BUNDLE["targets"]["prod"]
    assert (target["mode"], target["presets"]["trigger_pause_status"]) == ("production", "UNPAUSED")


def test_development_writes_nothing_of_productions():
    development = arguments_on("dev")
    production = arguments_on("prod")
    for flag in ("--out", "--report-to"):
        place = production.index(flag) + 1
        assert not development[place].startswith(production[place])


def test_the_jobs_libraries_are_pinned_to_those_that_were_tried():
    _, *pinned = JOB["environments"][0]["spec"]["dependencies"]
    assert pinned and set(pinned) <= set((ROOT / "constraints.txt").read_text().splitlines())
