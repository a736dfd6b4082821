# The manual as a site: `mkdocs serve` shows it, and `mkdocs build --strict` writes it to site/.
# docs/site_hooks.py gives each file its path in the repository, so paths here start from the root.
site_name: lmp-pyomo
site_description: Locational marginal prices from editable Pyomo models
use_directory_urls: false
hooks: [docs/site_hooks.py]
watch: [README.md, CONTRIBUTING.md, lmp_pyomo, models]
extra_css: [docs/site.css]

theme:
  name: material
  font: false # the site asks nothing of other hosts
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.top, search.highlight]
  palette:
    primary: blue grey
    accent: blue

nav:
  - Home: README.md
  - Getting started:
      - Tutorial: docs/tutorial.md
      - Concepts and glossary: docs/concepts.md
      - Coming from another tool: docs/switching.md
  - Grid data:
      - Cases: docs/cases.md
      - Case files: docs/case-files.md
      - Files from other tools: docs/formats.md
      - pandapower and PyPSA: docs/networks.md
      - Bundled cases: data/README.md
  - Prices:
      - Methods: docs/methods.md
      - Results: docs/results.md
      - Explaining a market: docs/market.md
      - Comparing cases: docs/comparing.md
      - Plots: docs/plots.md
  - Many periods:
      - Time series and uncertainty: docs/studies.md
      - The day-ahead market: docs/day-ahead.md
      - Transmission rights: docs/rights.md
      - Profiles: docs/profiles.md
      - Horizons: docs/horizons.md
  - The equations:
      - Editing models: docs/editing.md
      - Add-ons: docs/addons.md
      - Formulations: docs/formulations.md
      - Sets and parameters: docs/model-data.md
  - Reference:
      - Python interface: docs/api.md
      - Command line: docs/command.md
      - Solvers: docs/solvers.md
      - Validation: docs/validation.md
      - Performance: docs/performance.md
      - Repeating a study: docs/repeating.md
      - Sources: docs/sources.md
  - Development:
      - Contributing: CONTRIBUTING.md
      - Architecture: docs/architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
