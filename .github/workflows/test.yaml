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
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements/*.txt
      - name: Keep the sandbox's programs
        uses: actions/cache@v4
        with:
          path: ~/.cache/edgeplace
          key: sandbox-${{ runner.os }}-${{ runner.arch }}-${{ hashFiles('sandbox/tools/go.*', 'sandbox/binaries.py') }}
      # As root, so that it can install Debian packages and make network namespaces.
      - name: Lint and test
        run: |
          sudo --preserve-env env "PATH=$PATH" "XDG_CACHE_HOME=$HOME/.cache" bash .ci/run
          sudo chown -R "$USER" "$HOME/.cache"
