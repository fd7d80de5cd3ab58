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
  - Optimising a function:
      - choosing.md
      - examples.md
      - scipy.md
      - costly.md
      - methods/bayes.md
      - constraints.md
      - noise.md
      - discrete.md
      - qubo.md
      - fits.md
      - results.md
      - reference.md
      - limits.md
  - Comparing methods:
      - comparing.md
      - writing-a-paper.md
      - problems.md
      - pymoo.md
      - The default solvers:
          - methods/auto-minimize.md
          - methods/auto-optima.md
          - methods/auto-pareto.md
          - methods/auto-fits.md
      - The papers' methods:
          - methods/qpso.md
          - methods/mqhoa.md
          - methods/mfpoa.md
          - methods/smqea.md
          - methods/mhqea.md
      - papers.md
      - benchmarks.md
  - Writing a method:
      - plugins.md
      - bee-colony.md
      - toolbox.md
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
