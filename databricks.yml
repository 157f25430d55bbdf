bundle:
  name: lobhawkes

include:
  - conf/databricks/*.yml

artifacts:
  wheel:
    type: whl
    path: .
    build: python -m pip wheel --no-deps --wheel-dir dist .

variables:
  ticks:
    description: The table of ticks, partitioned by day
    default: main.market.ticks
  results:
    description: The prefix of the result tables
    default: main.market.hawkes
  report:
    description: Where the report is written
    default: /Volumes/main/market/reports/hawkes.html

targets:
  dev:
    mode: development
    default: true
