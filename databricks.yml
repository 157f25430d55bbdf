bundle:
  name: lobhawkes

include:
  - conf/databricks/*.yml

artifacts:
  wheel:
    type: whl
    path: .
    # This wheel holds the compiled kernels.
    build: make wheel
    # Serverless compute would otherwise take a wheel of the same version from its cache.
    dynamic_version: true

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
  config:
    description: A shipped config, or the path of your own
    default: bund
  window:
    description: How many of the latest days are fitted
    default: "60"
  owner:
    description: The user that the job runs as. Only the owner of a view may alter it, so this must not change.
    default: ${workspace.current_user.userName}
  notify:
    description: Who is told of a run that fails or is slow
    default: ${workspace.current_user.userName}

targets:
  # Development mode deploys the schedule paused. Each developer has results of their own.
  dev:
    mode: development
    default: true
    variables:
      results: main.market.dev_${workspace.current_user.short_name}_hawkes
      report: /Volumes/main/market/reports/dev_${workspace.current_user.short_name}_hawkes.html
  prod:
    mode: production
    workspace:
      root_path: /Workspace/Users/${workspace.current_user.userName}/.bundle/${bundle.name}/${bundle.target}
    presets:
      trigger_pause_status: UNPAUSED
