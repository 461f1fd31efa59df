site_name: wordweave
site_description: A word and phrase aligner for parallel text
site_dir: build/site
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]

theme:
  name: readthedocs
  highlightjs: false # which would load a script from another site

markdown_extensions:
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_", "!^expand$"] # Beam calls expand
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false

validation:
  omitted_files: warn
  anchors: warn

nav:
  - Home: index.md
  - Start: [first-steps.md, training.md, python.md, glossary.md]
  - Prepare text: [formats.md, sentences.md, filtering.md, localisation.md]
  - Get better links:
      - encoder.md
      - tuning.md
      - trees.md
      - Methods:
          - methods/README.md
          - methods/joint.md
          - methods/scorer.md
          - methods/monolink.md
          - methods/sdm.md
          - methods/hmm.md
          - methods/proalign.md
          - methods/tree-phrase.md
          - methods/spa.md
  - Use links: [output.md, viewing.md, translation-systems.md, checking.md, projection.md, lexicon.md, terms.md, phrases.md, symmetrize.md]
  - Run in production: [updating.md, serving.md, dask.md, runners.md, drop-ins.md]
  - Look up: [commands.md, api.md, model-format.md, benchmarks.md, CHANGELOG.md]
  - Change the code: [architecture.md, CONTRIBUTING.md]
