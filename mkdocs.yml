site_name: wearout
site_description: Reliability and fatigue statistics in Python
site_dir: build/site
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/mkdocs_hooks.py]

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]

markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            show_source: false
            show_bases: false
            show_root_toc_entry: false
            show_signature_annotations: false
            separate_signature: true
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options: {warnings: false}
            filters:  # Members that only the package itself needs.
              - "!^_"
              - "!^refuse_"
              - "!^(as_columns|early_ends|factors|label|longest|positions|replace|rows)$"
              - "!^(shortest|stops|with_table)$"

nav:
  - index.md
  - Worked analyses:
      - notebooks/1-your-own-model.md
      - notebooks/2-when-is-a-crack-critical.md
      - notebooks/3-likelihood-or-bayes.md
      - notebooks/4-accelerated-test.md
      - notebooks/5-sn-design-curve.md
      - notebooks/6-load-sharing.md
  - Data in and out: [data.md, command-line.md, saving.md]
  - Lives: [life.md, stress.md, nonparametric.md]
  - Paths: [degradation.md, crack-growth.md, growth-laws.md, cracks-in-service.md, fleets.md, initiation.md]
  - Events and systems: [load-sharing.md, repairable.md, systems.md]
  - Your own model: [models.md, hooks.md]
  - Answers: [results.md, intervals.md, posteriors.md, checks.md, sign-depth.md, planning.md]
  - Evidence: [validation.md, accuracy.md, performance.md]
  - Reference:
      - reference/index.md
      - reference/models.md
      - reference/tools.md
      - reference/authoring.md
      - translation.md
      - architecture.md
