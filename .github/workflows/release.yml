name: Test and release

on:
  pull_request:
  push:
    branches: [main]
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          # The tests build the last release from history.
          fetch-depth: 0
      - run: bash .ci/run

  release:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: test
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
          fetch-depth: 0
      - run: bash .ci/install-tools
      - run: npx -y deno@2.9.6 task release
      - name: Run the tests against the compiled binary
        run: |
          export TRUSTCTL_TEST_BINARY="$RUNNER_TEMP/bin/trustctl"
          install -D dist/release/trustctl-x86_64-unknown-linux-gnu "$TRUSTCTL_TEST_BINARY"
          [ "$("$TRUSTCTL_TEST_BINARY" --version)" = "trustctl ${GITHUB_REF_NAME#v}" ]
          npx -y deno@2.9.6 test -A --no-check --parallel tests/
      - name: Publish
        run: gh release create "$GITHUB_REF_NAME" dist/release/* --verify-tag --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
