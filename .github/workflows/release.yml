# Publishes a tag such as v0.3.0. docs/install.md has the steps and the one-time setup.
# A job that may publish compiles and installs nothing of ours, so no dependency runs with its rights.
name: Release

on:
  push:
    tags: ["v*"]

permissions: {}

defaults:
  run:
    shell: bash

jobs:
  tag:
    runs-on: ubuntu-24.04
    timeout-minutes: 5
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - run: .ci/check-tag "$GITHUB_REF_NAME"

  # The checks, the crates, the sdist, and a wheel and the command on each of five platforms.
  build-and-try:
    needs: tag
    permissions:
      contents: read
    uses: ./.github/workflows/ci.yml

  pypi:
    needs: build-and-try
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    environment: pypi
    permissions:
      id-token: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          pattern: python-*
          merge-multiple: true
          path: dist
      - uses: pypa/gh-action-pypi-publish@release/v1
        with:
          # So that the job can be run again after an upload that broke off.
          skip-existing: true

  crates-io:
    needs: build-and-try
    runs-on: ubuntu-24.04
    # A first release waits about two hours for the limit on new crates.
    timeout-minutes: 240
    environment: crates-io
    permissions:
      contents: read
    env:
      RUSTUP_TOOLCHAIN: "1.95"
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
      - run: .ci/publish-crates
        env:
          CARGO_REGISTRY_TOKEN: ${{ secrets.CARGO_REGISTRY_TOKEN }}

  github:
    needs: [pypi, crates-io]
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/download-artifact@v8
        with:
          merge-multiple: true
          path: files
      - run: .ci/check-tag "$GITHUB_REF_NAME" >notes.md
      - run: gh release create "$GITHUB_REF_NAME" --verify-tag --title "ahb ${GITHUB_REF_NAME#v}" --notes-file notes.md files/*
        env:
          GH_TOKEN: ${{ github.token }}
