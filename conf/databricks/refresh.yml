resources:
  jobs:
    refresh:
      name: lobhawkes nightly refresh
      max_concurrent_runs: 1
      schedule:
        quartz_cron_expression: "0 30 23 ? * MON-FRI"
        timezone_id: Europe/Berlin
      environments:
        - environment_key: lobhawkes
          spec:
            environment_version: "3"
            dependencies:
              - ../../dist/*.whl
      tasks:
        - task_key: refresh
          environment_key: lobhawkes
          max_retries: 1
          python_wheel_task:
            package_name: lobhawkes
            entry_point: lobhawkes
            parameters:
              - run
              - catalog:${var.ticks}
              - --out
              - catalog:${var.results}
              - --config
              - bund
              - --last
              - "60"
              - --report-to
              - ${var.report}
