# The manual as a site, which Zensical builds into site/ with `make docs`.
site_name: stresslib
site_description: Stress testing for insurers' capital models

theme:
  custom_dir: docsite/theme
  font: false  # The theme's fonts would come from another host.
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.tabs
    - search.highlight
    - toc.follow
extra_css: [assets/manual.css]
extra:
  generator: false
  # With a script of this name, the offline plugin fetches none from another host.
  polyfills: [assets/iframe-worker.js]

validation:
  invalid_links: true
  invalid_link_anchors: true

# Only what GitHub renders too, so that a page reads the same in both.
markdown_extensions:
  - tables
  - footnotes
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: {object: pymdownx.slugs.slugify, kwds: {case: lower}}

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options: {warnings: false, returns_multiple_items: false, returns_named_value: false}
            extensions: [docsite.docstrings]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_root_toc_entry: false
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/quarter.md
      - tutorials/python.md
  - Guides:
      - guides/exports.md
      - guides/which-stress.md
      - guides/orsa.md
      - guides/board-paper.md
      - guides/validation.md
      - guides/catastrophe.md
      - guides/solvency2.md
      - guides/operating.md
  - Methods:
      - methods/capital.md
      - methods/stresses.md
      - methods/mechanisms.md
      - methods/loss-processes.md
      - methods/sampling-error.md
      - methods/papers.md
      - methods/published-figures.md
  - Reference:
      - reference/commands.md
      - reference/plan.md
      - reference/analyses.md
      - reference/models.md
      - reference/layouts.md
      - files.md
      - lake.md
      - Python:
          - reference/python/index.md
          - reference/python/stresslib.md
          - reference/python/allocation.md
          - reference/python/bootstrap.md
          - reference/python/capital.md
          - reference/python/charts.md
          - reference/python/copulas.md
          - reference/python/correlations.md
          - reference/python/dependence.md
          - reference/python/diagnostics.md
          - reference/python/distortions.md
          - reference/python/divergences.md
          - reference/python/dynamic.md
          - reference/python/estimates.md
          - reference/python/events.md
          - reference/python/firm.md
          - reference/python/maxloss.md
          - reference/python/mechanisms.md
          - reference/python/portable.md
          - reference/python/regulatory.md
          - reference/python/response.md
          - reference/python/scenarios.md
          - reference/python/sensitivity.md
          - reference/python/shocks.md
          - reference/python/solvency2.md
          - reference/python/solver.md
          - reference/python/stressing.md
          - reference/python/treaties.md
          - reference/python/views.md
          - reference/python/wasserstein.md
          - reference/python/pipeline.md
      - glossary.md
  - About:
      - comparison.md
      - performance.md
      - architecture.md
