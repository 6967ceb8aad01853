site_name: windstore-sweep
site_description: What energy storage is worth beside wind power, and how big to build it
strict: true
use_directory_urls: false # so that the site opens from a folder, with no server

theme:
  name: material
  font: false # the site loads nothing from elsewhere
  palette: { primary: blue grey }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [site.css]

hooks: [manual/hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            docstring_section_style: list
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            members: [from_file]

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences

validation:
  nav: { omitted_files: warn }
  links: { anchors: warn, absolute_links: warn, unrecognized_links: warn }

nav:
  - Start: index.md
  - Guides:
      - guides/first-study.md
      - guides/market-data.md
      - guides/decision.md
      - guides/clusters.md
      - guides/own-model.md
      - Tutorial notebook: tutorial.md
  - Reference:
      - reference/models.md
      - reference/commands.md
      - reference/python.md
      - reference/plots.md
      - reference/study-file.md
      - reference/store-format.md
  - Methods:
      - methods/dispatch.md
      - methods/commitment.md
      - methods/balancing.md
      - methods/switching.md
      - methods/fits.md
      - methods/sizing.md
      - methods/reading-files.md
      - methods/engine.md
      - Validation:
          - methods/validation.md
          - methods/validation-commitment.md
          - methods/validation-balancing.md
          - methods/validation-switching.md
      - methods/performance.md
  - glossary.md
  - contributing.md
