# Databricks notebook source
# MAGIC %md
# MAGIC # The study of Rambaldi, Bacry and Lillo, step by step
# MAGIC The paper's data are not public. Unless you name a table of your own ticks, this runs on **simulated**
# MAGIC ticks with the paper's Bund rates and invented kernels, so nothing below is a result of the paper.

# COMMAND ----------

dbutils.widgets.text("table", "", "A table of ticks (blank: simulate)")
dbutils.widgets.text("folder", "/Volumes/main/default/scratch/paper_study", "A folder to write in")
dbutils.widgets.text("days", "30", "Days to simulate")
dbutils.widgets.text("front", "SIMULATED-BUND*", "The contracts of the future, such as FGBL*")
dbutils.widgets.text("seconds", "50400", "Length of a simulated day")
table, folder, days, front, seconds = map(dbutils.widgets.get, ("table", "folder", "days", "front", "seconds"))

# COMMAND ----------

import numpy as np

import lobhawkes
from lobhawkes import plots

if not table:
    lobhawkes.simulate(f"{folder}/ticks", preset="bund", days=int(days), duration=float(seconds), chain=True)
ticks = spark.table(table) if table else spark.read.parquet(f"{folder}/ticks")

# COMMAND ----------

# MAGIC %md
# MAGIC ## Count once
# MAGIC Each day is one task, on that day's most traded contract.
# MAGIC It reconstructs the events and counts pairs for all three models.

# COMMAND ----------

results = lobhawkes.spark.fit(ticks, out=f"{folder}/fit", front=front, no_report=True)
figures = results.figures()
display(results.table("quality").to_pandas())

# COMMAND ----------

# MAGIC %md ## Durations and sizes (section 3)

# COMMAND ----------

for name in ("durations", "trade-sizes", "autocorrelations"):
    display(figures[name])

# COMMAND ----------

# MAGIC %md
# MAGIC ## Unsigned trades (section 4.1)
# MAGIC Conditional laws, the kernels that solve the Wiener-Hopf system, and their norms.

# COMMAND ----------

unsigned = results["unsigned"]
display(plots.conditional_laws(unsigned))
display(plots.kernels(unsigned, target=["T1", "T6"]))
display(plots.norms(unsigned, ["norms", "rescaled_norms"]))

# COMMAND ----------

# MAGIC %md
# MAGIC ## Does shape depend on size?
# MAGIC The null of the test is that the kernels of all sizes are multiples of one shape.

# COMMAND ----------

display(figures["unsigned-factorised"])
display(results.table("fits").select(["model", "size_test_p_value", "factorised_explained"]).to_pandas())

# COMMAND ----------

# MAGIC %md ## Signed trades (section 4.2) and the level-I book (section 5)

# COMMAND ----------

display(plots.norms(results["signed"], ["norms", "rescaled_norms"]))
for name in ("book-norms-ask-to-ask", "book-norms-bid-to-ask", "book-exogenous", "signed-exogenous"):
    display(figures[name])
display(plots.kernels(results["book"], source=["Ta1", "Ta4"]))

# COMMAND ----------

# MAGIC %md
# MAGIC ## Robustness (appendix B)
# MAGIC The same fit with randomised timestamps. Restricted hours work alike, with `hours=` and `timezone=`.

# COMMAND ----------

randomised = lobhawkes.spark.fit(ticks, front=front, model="unsigned", randomize=True)["unsigned"]
differences = (unsigned.rescaled_norms - randomised.rescaled_norms) / unsigned.rescaled_norms
print(f"Median relative difference of the rescaled norms: {np.nanmedian(np.abs(differences)):.2%}")
