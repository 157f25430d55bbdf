# Databricks notebook source
# MAGIC %md
# MAGIC # Scheduled refresh
# MAGIC Counts the days that are new or changed, solves over a rolling window, and adds to the history table.
# MAGIC A failure raises, so the job fails, and the previous result stays in place.

# COMMAND ----------

dbutils.widgets.text("ticks", "main.market.ticks", "Table of ticks, partitioned by day")
dbutils.widgets.text("results", "main.market.hawkes", "Prefix of the result tables")
dbutils.widgets.text("config", "bund", "Preset or TOML file")
dbutils.widgets.text("last", "60", "Days in the window")
dbutils.widgets.dropdown("skip_bad_days", "no", ["no", "yes"], "Go on without unreadable days")
option = dbutils.widgets.get

# COMMAND ----------

import json

import lobhawkes

results = lobhawkes.run(
    f"catalog:{option('ticks')}",
    out=f"catalog:{option('results')}",
    config=option("config"),
    last=int(option("last")),
    skip_bad_days=option("skip_bad_days") == "yes",
)
display(results)

# COMMAND ----------

history = spark.table(f"{option('results')}_history")
display(history.select("run_time", "instrument", "model", "last_day", "spectral_radius").distinct())
if results.report:
    displayHTML(results.report)

# COMMAND ----------

shown = ("instrument", "model", "days", "days_counted", "spectral_radius", "warnings")
dbutils.notebook.exit(json.dumps([{key: fit[key] for key in shown} for fit in results.summary]))
