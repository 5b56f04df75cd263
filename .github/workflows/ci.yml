# This workflow has not been run. Its commands have been run on Linux only, through .ci/run.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    env:
      PYTHONUTF8: "1"
      RTS_GMLC: ${{ github.workspace }}/rts-gmlc
    steps:
      - uses: actions/checkout@v4
      - name: Fetch the RTS-GMLC data
        uses: actions/checkout@v4
        with:
          repository: GridMod/RTS-GMLC
          path: rts-gmlc
          sparse-checkout: |
            RTS_Data/SourceData
            RTS_Data/timeseries_data_files
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install -e ".[dev]"
      - run: python -m pytest -q -n auto --dist loadgroup -m "not slow"

  lint-and-docs:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make lint docs wheel validate
