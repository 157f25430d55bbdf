# Databricks notebook source
# MAGIC %md
# MAGIC # lobhawkes: quick start
# MAGIC Fits Hawkes kernels to a DataFrame of level-I ticks. The ticks here are **simulated**.
# MAGIC
# MAGIC Install the wheel first, from the environment panel or with `%pip install /Volumes/.../lobhawkes-*.whl`.
# MAGIC Do not install pyspark.

# COMMAND ----------

dbutils.widgets.text("folder", "/Volumes/main/default/scratch/quick_start", "A folder to write in")
dbutils.widgets.text("seconds", "50400", "Length of a simulated day")
folder = dbutils.widgets.get("folder")

# COMMAND ----------

import lobhawkes

lobhawkes.simulate(f"{folder}/ticks", preset="bund", days=3, duration=float(dbutils.widgets.get("seconds")))
ticks = spark.read.parquet(f"{folder}/ticks")
display(ticks.limit(10))

# COMMAND ----------

# MAGIC %md
# MAGIC Any DataFrame in the `ticks` or `events` format will do, or any other with a column `mapping=`.

# COMMAND ----------

results = lobhawkes.spark.fit(ticks, model="signed")
fit = results["signed"]
display(fit)

# COMMAND ----------

display(lobhawkes.plots.kernels(fit, target=["S1", "S4"]))
display(results.table("norms").to_pandas())
