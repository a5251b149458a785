# `make docs` builds the site. The pages are plain Markdown, and the hooks add what is generated.
site_name: droopless
site_description: A testbed for distributed microgrid control
use_directory_urls: false  # so that the pages open from disk
strict: true
exclude_docs: hooks/
not_in_nav: /repository/
hooks:
  - docs/hooks/reference.py
  - docs/hooks/repository.py

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # or each page would fetch one
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # the anchors that GitHub gives

nav:
  - Overview: index.md
  - Getting started:
      - Install and first run: install.md
      - Tutorial: tutorial.md
      - Notebook: repository/examples/notebook/grid-to-figure.ipynb.md
      - Glossary: glossary.md
  - How-to guides:
      - Bring your own grid: grids.md
      - Play load and PV profiles: profiles.md
      - Choose or write a law: laws.md
      - Inject faults: faults.md
      - Vary the communication: communication.md
      - Design and certify gains: design.md
      - Watch a run in the console: console.md
      - Make reports and figures: reports.md
      - Sweep parameters: sweeps.md
      - Use your own broker: brokers.md
      - Run in containers: containers.md
      - Monitor with Prometheus: monitoring.md
  - Gallery:
      - Experiments to copy: gallery.md
      - A worked study: study.md
  - Models and theory:
      - The plant: models.md
      - The paper: paper.md
      - Architecture: architecture.md
      - Performance: performance.md
  - Reference:
      - Commands: commands.md
      - Python API: api.md
      - Scenario file: scenario.md
      - Results: results.md
      - MATPOWER cases: matpower.md
      - pandapower networks: pandapower.md
      - Bus and line tables: tables.md
      - Protocol: protocol.md
      - When a process fails: recovery.md
      - Terminals and hosts: terminals.md
  - The project:
      - How to cite: citing.md
      - Changes: repository/CHANGELOG.md
      - Contributing: repository/CONTRIBUTING.md
