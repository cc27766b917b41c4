name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  nox:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        include:
          - session: lint
          - session: tests
          - session: docs
          - session: peers
          - session: verify
            arguments: --order-json=reports/orders.json --order-html=reports/orders.html
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
          cache: pip
          cache-dependency-path: pyproject.toml
      - run: pip install nox
      - run: nox -s ${{ matrix.session }} -- ${{ matrix.arguments }}
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() && matrix.session == 'verify' }}
        with:
          name: orders
          path: reports/
