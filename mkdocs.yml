site_name: frndp
site_description: Choose the lanes to reserve for first responders, with a proven bound
site_dir: out/manual
use_directory_urls: false  # so that the pages open from the disk, with no server
strict: true
exclude_docs: |
  /site/*.py
  __pycache__/
hooks:
  - docs/site/hooks.py

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - For researchers: tutorial.md
      - For planners: walkthrough.md
  - How-to:
      - Read a summary, and try your own design: summary.md
      - Plan for the responders' round trip: responders.md
      - Set rules for a plan: planning.md
      - Plan for damage: damage.md
      - Brief a road crew: crew.md
      - Place exits, targets and evacuees: sites.md
      - Estimate clearance, and simulate: simulation.md
      - Change the model: extending.md
      - Choose a method: methods.md
      - Compare methods: comparing.md
      - Tune a method: tuning.md
      - Choose a solver: solvers.md
      - Run a study: studies.md
      - Contribute: repository/CONTRIBUTING.md
  - Reference:
      - Command line: command-line.md
      - API overview: api.md
      - API reference: []  # The hook adds a page for each module that api.md lists.
      - Network formats: formats.md
      - Street maps: maps.md
      - Results: results.md
      - Edited models: edited-models.md
      - Limits: limits.md
      - Benchmarks: benchmarks.md
      - The paper's 63 instances: benchmarks-by-instance.md
      - Architecture: architecture.md
  - Theory:
      - Formulation: formulation.md
      - The equilibrium: theory/equilibrium.md
      - GAGA: theory/gaga.md
      - Lower bounds: theory/bounds.md
      - Branch-and-bound: theory/branch-and-bound.md
      - The KKT model: theory/kkt.md
      - Round trips in traffic: theory/round-trips.md

theme:
  name: material
  font: false  # The site fetches nothing from other hosts.
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
extra_css:
  - site/manual.css

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 2
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as on GitHub
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:  # It finds the formulas, and the hook turns them into MathML.
      generic: true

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
            group_by_category: false
            members_order: source
            preload_modules: [instances, models, heuristics, exact]
            inherited_members: true
            merge_init_into_class: true
            show_if_no_docstring: true
            show_bases: false
            show_labels: false
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            signature_crossrefs: true
            show_symbol_type_heading: true
            show_root_toc_entry: false
