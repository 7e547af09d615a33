site_name: jaxcascade
site_description: Fast, exact estimation of term-structure models of interest rates with JAX
use_directory_urls: false # so that the pages open from a folder, with no server
strict: true
hooks: [docs/hooks.py]
watch: [README.md, jaxcascade]
exclude_docs: |
  /hooks.py
  /picture.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # Material would fetch its fonts from Google
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }
extra_css: [site.css]

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets: { check_paths: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false # read the source, so that the build needs neither JAX nor the core
            extensions: ["docs/hooks.py:AssignedMethods", "docs/hooks.py:Doctests"]
            docstring_style: google
            # tests/test_docstrings.py checks the arguments, and lets several share a line.
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
              returns_multiple_items: false
              returns_named_value: false
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - getting-started.md
  - Data:
      - data.md
      - fetch.md
      - survey-files.md
      - conventions.md
      - suspect-rates.md
  - Models:
      - choosing.md
      - models.md
      - cascades.md
      - chains.md
      - essentially-affine.md
      - acm-jsz.md
      - lower-bound.md
      - empirical-models.md
  - Fitting:
      - estimation.md
      - intervals.md
      - bayesian.md
      - surveys.md
      - sweeps.md
      - gpu.md
      - backends.md
  - Using a fit:
      - forecasting.md
      - curves.md
      - premia.md
      - shadow-rate.md
      - scenarios.md
      - options.md
      - volatility.md
      - returns.md
      - reports.md
      - tables.md
      - saving.md
  - Extending:
      - own-model.md
      - extending.md
      - architecture.md
  - Evidence:
      - replication.md
      - benchmarks.md
  - Reference:
      - api.md
      - reference/jaxcascade.md
      - reference/kernels.md
      - reference/plots.md
      - glossary.md
