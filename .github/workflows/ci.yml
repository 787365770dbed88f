name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install pdflatex, so that the LaTeX tables are compiled too
        run: sudo apt-get update && sudo apt-get install --yes texlive-latex-base
      - run: bash .ci/run

  # These have no heyoka, start workers by spawning, and ignore case in file names.
  other-systems:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        system: [macos-latest, windows-latest]
    env:
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install --constraint requirements.lock --editable ".[control,dev,docs,posterior,sbml,stochastic,word]"
      - run: python -m pytest --numprocesses 3
