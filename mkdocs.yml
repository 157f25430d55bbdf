site_name: lobhawkes
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - tutorial.md
  - recipes.md
  - usage.md
  - settings.md
  - models.md
  - refresh.md
  - universe.md
  - forecasts.md
  - simulation.md
  - formats.md
  - limits.md
  - output.md
  - python.md
  - api.md
  - platforms.md
  - from-tick.md
  - upgrading.md
  - method.md
  - benchmarks.md
  - glossary.md
  - architecture.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [lib]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            show_source: false
            show_root_heading: true
            filters: ["!^_"]
