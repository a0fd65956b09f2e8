# For conda and Binder: the same pinned versions that make installs.
name: marketeq
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
