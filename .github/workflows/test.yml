name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  make:
    name: ${{ matrix.name }}
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: Python 3.11, python: "3.11", target: demo test }
          - { name: Python 3.13, python: "3.13", target: test }
          - { name: Clang, python: "3.13", target: test, cc: clang, cxx: clang++ }
          - { name: Without OpenMP, python: "3.11", target: test, no_openmp: "1" }
          - { name: Bounds checks and AddressSanitizer, python: "3.11", target: test-checked }
          - { name: Manual, python: "3.11", target: doc }
    env:
      SKCD_NO_OPENMP: ${{ matrix.no_openmp }}
      CC: ${{ matrix.cc || 'gcc' }}
      CXX: ${{ matrix.cxx || 'g++' }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: matrix.cc == 'clang'
        run: sudo apt-get update && sudo apt-get install --yes libomp-dev
      - run: make ${{ matrix.target }}
