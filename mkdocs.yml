# The manual as a site. `make manual` builds it, and fails on a broken link or a page that is not listed here.
site_name: sparsemesh
site_dir: build/manual
use_directory_urls: false
strict: true
hooks: [docs/linked_files.py]
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: readthedocs
  highlightjs: false  # which would load a script from another site
  navigation_depth: 2
extra_css: [tables.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/boards.md
      - tutorials/log.md
      - tutorials/matrix.md
      - tutorials/algorithm.md
      - tutorials/bench.md
  - How-to guides:
      - how-to/install.md
      - how-to/files.md
      - how-to/field.md
      - how-to/track.md
      - how-to/recording.md
      - how-to/recover-on-boards.md
      - how-to/outputs.md
      - how-to/alarms.md
      - how-to/sensor.md
      - how-to/flash.md
      - how-to/battery.md
      - how-to/change-swarm.md
      - how-to/troubleshoot.md
      - how-to/rack.md
      - how-to/paper.md
  - Reference:
      - glossary.md
      - scenario.md
      - algorithms.md
      - files.md
      - results.md
      - boards.md
      - updates.md
      - watch.md
      - history.md
      - page.md
      - home-assistant.md
      - board-checks.md
      - sensors.md
      - sensor.md
      - experiments.md
      - python.md
      - rules.md
      - bench-reference.md
      - formats.md
      - tested.md
  - Design:
      - forecast-model.md
      - field-model.md
      - flags.md
      - track-model.md
      - recovery-model.md
      - sleep.md
      - unattended.md
      - swarms.md
      - security.md
      - radio.md
      - faults.md
      - reproduction.md
      - benchmarks.md
      - architecture.md
      - kernels.md
      - new-algorithm.md
