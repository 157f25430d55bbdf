resources:
  jobs:
    refresh:
      name: lobhawkes nightly refresh
      max_concurrent_runs: 1
      timeout_seconds: 14400
      run_as:
        user_name: ${var.owner}
      health:
        rules:
          - metric: RUN_DURATION_SECONDS
            op: GREATER_THAN
            value: 3600
      email_notifications:
        on_failure:
          - ${var.notify}
        on_duration_warning_threshold_exceeded:
          - ${var.notify}
      schedule:
        quartz_cron_expression: "0 30 23 ? * MON-FRI"
        timezone_id: Europe/Berlin
      environments:
        - environment_key: lobhawkes
          spec:
            environment_version: "3"
            dependencies:
              - ../../dist/*.whl
              # These are the versions of constraints.txt. The environment itself fixes numpy, scipy, pyarrow,
              # pandas, matplotlib, plotly and threadpoolctl.
              - databento-dbn==0.72.0
              - Jinja2==3.1.6
              - llvmlite==0.50.0
              - numba==0.68.1
              - pydantic==2.14.4
              - rich==15.0.0
              - typer==0.29.5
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
              - ${var.config}
              - --last
              - ${var.window}
              - --report-to
              - ${var.report}
