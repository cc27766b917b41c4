name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  nox:
    runs-on: ${{ matrix.system || 'ubuntu-latest' }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - session: lint
          - session: downloads
          - session: peers
          - session: slow
          - { session: tests, python: "3.11" }
          - { session: tests, python: "3.14" }
          - { session: lowest, python: "3.11" }
          - { session: verify, system: macos-latest }
          - { session: verify, system: windows-latest }
          - session: verify
            arguments: >-
              --order-json=reports/orders.json --order-html=reports/orders.html
              --order-markdown="$GITHUB_STEP_SUMMARY"
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python || '3.12' }}
          cache: pip
          cache-dependency-path: pyproject.toml
      - run: pip install nox
      - run: nox -s ${{ matrix.session }} -- ${{ matrix.arguments }}
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() && matrix.arguments }}
        with:
          name: orders
          path: reports/
