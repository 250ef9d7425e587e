name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  check:
    uses: ./.github/workflows/ci.yml

  build:
    runs-on: ubuntu-latest
    container: buildpack-deps:bookworm-scm
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-dotnet@v4
        with:
          global-json-file: global.json
      # The checkout belongs to the runner's user, and the SDK needs ICU.
      - run: git config --global --add safe.directory '*' && apt-get update -qq && apt-get install -qq --yes libicu72
      - run: .ci/install debian
      - name: The tag must be the tool's version
        run: test "$GITHUB_REF_NAME" = "v$(dotnet msbuild src/Aqmm.Core -getProperty:Version)"
        env:
          DOTNET_NOLOGO: 1
      - run: scripts/release
      - uses: actions/upload-artifact@v4
        with:
          name: release
          path: artifacts/release

  attach:
    needs: [check, build]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    env:
      GH_TOKEN: ${{ github.token }}
      GH_REPO: ${{ github.repository }}
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: release
      - run: gh release view "$GITHUB_REF_NAME" || gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes
      - run: gh release upload "$GITHUB_REF_NAME" --clobber ./*
