site_name: pydfo
site_description: Minimise and differentiate functions that can only be sampled, with noise
theme:
  name: material
  features: [navigation.sections, content.code.copy]

nav:
  - index.md
  - Using pydfo:
      - minimize.md
      - least-squares.md
      - constraints.md
      - simulations.md
      - untidy.md
      - choosing.md
      - gradients.md
      - gradient-estimator.md
      - ask-and-tell.md
      - parallel.md
      - checkpoints.md
      - batch.md
      - fit-batch.md
      - plots.md
      - gest.md
      - embedding.md
  - Methods:
      - auto.md
      - self-tuning-map.md
      - maps.md
      - sequences.md
      - lbfgs.md
      - simplex.md
      - barycenter.md
      - barycenter-estimate.md
  - Theory:
      - theory/verdict.md
      - theory/seeds.md
      - theory/auto.md
      - theory/restarts.md
      - theory/least-squares.md
      - theory/constraints.md
      - theory/self-tuning-map.md
      - theory/maps.md
      - theory/sequences.md
      - theory/lbfgs.md
      - theory/simplex.md
      - theory/barycenter.md
      - theory/gradients.md
  - Benchmarks:
      - benchmarks/quality.md
      - benchmarks/untidy.md
      - benchmarks/seeds.md
      - benchmarks/least-squares.md
      - benchmarks/constraints.md
      - benchmarks/protocol.md
      - benchmarks/rough.md
      - benchmarks/timing.md
      - benchmarks/auto.md
      - benchmarks/maps.md
      - benchmarks/sequences.md
      - benchmarks/gradients.md
      - benchmarks/simplex.md
      - benchmarks/lbfgs.md
      - benchmarks/barycenter.md
      - benchmarks/batch.md
      - benchmarks/fit-batch.md
      - benchmarks/driver.md
      - benchmarks/workers.md
  - api.md
  - architecture.md

validation:
  omitted_files: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            members_order: source
            filters: ["!^_", "^__call__$"]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.snippets: {check_paths: true}
  - pymdownx.superfences
  - toc: {permalink: true}

extra_javascript:
  - https://cdnjs.cloudflare.com/ajax/libs/mathjax/3.2.2/es5/tex-mml-chtml.js
