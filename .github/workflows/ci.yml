# The checks, and every file of a release, built and tried. release.yml calls this and publishes them.
# It builds and runs other people's code, so it has no secret and may write nothing.
name: CI

on:
  push:
    branches: ["**"]
  pull_request:
  workflow_call:

permissions:
  contents: read

env:
  RUSTUP_TOOLCHAIN: "1.95"

defaults:
  run:
    shell: bash

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
        with:
          # The checks run the manual of the last release.
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
      - run: .ci/run

  crates:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
      - name: Build each crate from its package
        run: cargo publish --workspace --locked --dry-run

  sdist:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.x"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
      - run: .ci/build sdist dist
      - run: .ci/try-package dist/*.tar.gz
      - uses: actions/upload-artifact@v7
        with:
          name: python-sdist
          path: dist/*.tar.gz
          if-no-files-found: error

  platforms:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15-intel, macos-15, windows-2025]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 90
    steps:
      - name: Keep the files' own line ends on Windows
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          # The oldest that the wheel serves. The sdist is tried on the newest.
          python-version: "3.10"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
      - run: .ci/build wheel dist
      - run: .ci/try-package dist/*.whl
      - name: Test the wheel
        run: |
          python -m pip install dist/*.whl scikit-learn pytest
          python -X utf8 -m pytest crates/python/tests/test_average.py crates/python/tests/test_minimize.py
      - run: .ci/build command archives
      - name: Try the command from its archive
        run: |
          shopt -s nullglob
          python -c 'import shutil, sys; shutil.unpack_archive(sys.argv[1], "unpacked")' archives/*.{tar.gz,zip}
          .ci/try-command unpacked/*/ahb*
      - uses: actions/upload-artifact@v7
        with:
          name: python-${{ matrix.runner }}
          path: dist/*.whl
          if-no-files-found: error
      - uses: actions/upload-artifact@v7
        with:
          name: command-${{ matrix.runner }}
          path: archives
          if-no-files-found: error
