# The site asks nothing of any other host, so it names no repository and loads no web fonts.
site_name: omr-env
site_description: Can buyers game this pricing algorithm?
site_dir: build/site
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/theme/hooks.py]
exclude_docs: /theme/
watch: [README.md]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, toc.integrate]
extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents, scenarios]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            filters: public
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }

nav:
  - Overview: index.md
  - tutorial.md
  - How to:
      - how-to/table.md
      - how-to/scikit-learn.md
      - how-to/collusion.md
      - how-to/regret.md
  - Commands:
      - scenarios.md
      - auditing.md
      - forecast.md
      - comparing.md
      - tables.md
      - training.md
      - Exact answers: exact.md
      - equilibria.md
      - sweeps.md
      - saving.md
  - Reinforcement learning:
      - environment.md
      - rl-libraries.md
      - benchmark.md
      - baselines.md
  - Sellers and their proofs:
      - agents.md
      - delay.md
      - floors.md
      - rivals.md
      - leaderboard.md
      - paper.md
  - Reference:
      - glossary.md
      - statistics.md
      - optimum.md
      - api.md
      - performance.md
      - upgrading.md
      - contributing.md
