name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    # Debian 12 is the release that offers both test kernels.
    container: golang:1.26-bookworm
    timeout-minutes: 60
    env:
      GOFLAGS: -buildvcs=false # The checkout belongs to another user than the container's.
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The API is compared with the released commit.
      - run: git config --global --add safe.directory "$PWD"
      - run: bash .ci/run
