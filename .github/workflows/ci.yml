name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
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
