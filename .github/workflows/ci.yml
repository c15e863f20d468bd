name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  check:
    runs-on: ubuntu-latest
    # The table of costs is for Debian 12's compilers.
    container: python:3.11-bookworm
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run
        env:
          # The databases are not in the repository, so the tests that read them skip here.
          AFC_ALLOW_SKIP: "1"
