name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    # .ci/run installs Debian packages, and the probes' tests make network namespaces.
    container:
      image: python:3.11-bookworm
      options: --init --privileged
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
          fetch-depth: 0  # The upgrade test starts the first release.
      - name: Keep the sandbox's programs
        uses: actions/cache@v4
        with:
          path: ~/.cache/edgeplace/prebuilt
          key: sandbox-${{ runner.arch }}-${{ hashFiles('sandbox/prebuilt.py') }}
      - run: sh .ci/run
