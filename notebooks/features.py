# Databricks notebook source
# MAGIC %md
# MAGIC # lobhawkes: from ticks to a table of features
# MAGIC Fits the first days, and forecasts along a later one. The ticks here are **simulated**.

# COMMAND ----------

dbutils.widgets.text("folder", "/Volumes/main/default/scratch/features", "A folder to write in")
dbutils.widgets.text("seconds", "50400", "Length of a simulated day")
folder = dbutils.widgets.get("folder")

# COMMAND ----------

import lobhawkes

lobhawkes.simulate(f"{folder}/ticks", preset="bund", days=3, duration=float(dbutils.widgets.get("seconds")))
ticks = spark.read.parquet(f"{folder}/ticks")
options = {"model": "signed", "bins": "none", "method": "likelihood", "no_report": True}
display(lobhawkes.spark.fit(ticks, out=f"{folder}/fit", to="2024-01-03", **options))

# COMMAND ----------

# MAGIC %md
# MAGIC One row for each second. No row uses a later tick, and `in_sample` marks the days that the fit has seen.

# COMMAND ----------

features = lobhawkes.spark.forecast(ticks, out=f"{folder}/fit", every="1s", horizon=[1, 10])
unseen = features.where("not in_sample").select("instrument", "ts_ns", "expected_1s_B", "imbalance_10s")
display(unseen)
