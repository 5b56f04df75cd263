site_name: gep
site_description: Generation expansion planning that prices interruptions by their duration

theme:
  name: readthedocs
  highlightjs: false

extra_css: [site.css]

nav:
  - Home: index.md
  - Planners:
      - Tutorial: tutorial.md
      - Reading the results: results.md
      - Input reference: inputs.md
      - Demand and representative days: demand.md
      - Yearly data, targets and retirement: assumptions.md
      - Zones and trade: zones.md
      - Money and tariffs: money.md
      - Reading files: reading.md
      - How values are read: values.md
      - Hourly tables: hourly.md
      - Importing from EPM: epm.md
      - Commands: commands.md
      - Glossary: glossary.md
  - Analysts:
      - Python API: python.md
      - Writing a plugin: plugins.md
      - Monte Carlo toolkit: toolkit.md
      - API reference: api.md
  - Methods:
      - Formulation: formulation.md
      - Planning: planning.md
      - Hourly dispatch: dispatch.md
      - One year's reliability: methods.md
      - Wind, storage and maintenance: plant.md
      - State sampling and the network: network.md
      - Evaluators with a fixed schedule: fixed-schedules.md
      - Rare shortfalls: rare-events.md
      - Load flow: load-flow.md
      - Distribution: distribution.md
  - Evidence:
      - Validation: validation.md
      - Benchmarks: benchmarks.md
      - Limits and compatibility: limits.md
  - Architecture: architecture.md

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_source: false
