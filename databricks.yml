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
    description: The table of ticks
    default: main.market.ticks
  results:
    description: The prefix of the result tables
    default: main.market.hawkes
  report:
    description: Where the report is written
    default: /Volumes/main/market/reports/hawkes.html

targets:
  # Development mode deploys the schedule paused.
  dev:
    mode: development
    default: true
  prod:
    mode: production
    workspace:
      root_path: /Workspace/Users/${workspace.current_user.userName}/.bundle/${bundle.name}/${bundle.target}
    presets:
      trigger_pause_status: UNPAUSED
