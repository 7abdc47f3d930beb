site_name: pme
site_description: Which inputs drive this output, when the inputs depend on each other?
use_directory_urls: false # So that the site also opens from disk.
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: /examples/
extra_css: [style.css]

nav:
  - Start:
      - index.md
      - idea.md
      - faq.md
  - Guide:
      - choosing.md
      - data.md
      - columns.md
      - model.md
      - linear.md
      - results.md
      - decisions.md
      - command-line.md
      - scaling.md
      - backend.md
      - migrating.md
  - Gallery:
      - Overview: gallery.md
      - examples/messy_table.md
      - examples/costly_simulator.md
      - examples/regression_with_controls.md
      - examples/dyke.md
      - papers.md
  - Reference:
      - api.md
      - problems.md
      - conventions.md
      - files.md
      - glossary.md
      - bibliography.md
  - Background:
      - methods.md
      - benchmarks.md
      - architecture.md
      - CONTRIBUTING.md

theme:
  name: material
  font: false # Nothing is loaded from other hosts.
  icon: { logo: material/chart-bar }
  palette: { primary: blue grey, accent: deep orange }
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            # Shapes and types are in the docstrings' own words, and keywords share entries.
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            docstring_section_style: list
            extensions: [docs/docstrings.py]
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
