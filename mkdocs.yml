# `make docs` builds this into site/. docs/site/pages.py adds the pages that are not in docs/.
site_name: qframework
strict: true
exclude_docs: site/*.py
not_in_nav: |
  licence.md
hooks: [docs/site/pages.py]
watch: [README.md, CONTRIBUTING.md]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Guide:
      - choosing.md
      - examples.md
      - fits.md
      - scipy.md
      - pymoo.md
      - costly.md
      - results.md
      - discrete.md
      - qubo.md
      - noise.md
      - constraints.md
      - comparing.md
      - writing-a-paper.md
      - reference.md
      - limits.md
  - Methods:
      - methods/auto-minimize.md
      - methods/auto-fits.md
      - methods/auto-optima.md
      - methods/auto-pareto.md
      - methods/bayes.md
      - methods/qpso.md
      - methods/mqhoa.md
      - methods/mfpoa.md
      - methods/smqea.md
      - methods/mhqea.md
  - Measurements:
      - benchmarks.md
      - problems.md
      - papers.md
  - Extending:
      - plugins.md
      - toolbox.md
      - bee-colony.md
      - architecture.md
      - contributing.md

theme:
  name: material
  font: false  # nothing is fetched, when building or when reading
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
    - navigation.top
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [site/style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as GitHub

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins, adapters]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [griffe_sphinx, docs/site/docstrings.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_symbol_type_heading: true
            show_symbol_type_toc: true
