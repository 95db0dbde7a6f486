# Builds the addon on each platform, packs all the binaries into one tarball, and tries that on each platform.
# A tag such as v1.2.3 also attaches the tarball to a GitHub release.
name: Release

on:
  push:
    tags: ['v*']
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        # The containers have a recent GCC on glibc 2.28, the oldest that Node itself runs on.
        include:
          - { platform: linux-x64, os: ubuntu-24.04, container: quay.io/pypa/manylinux_2_28_x86_64 }
          - { platform: linux-arm64, os: ubuntu-24.04-arm, container: quay.io/pypa/manylinux_2_28_aarch64 }
          - { platform: darwin-arm64, os: macos-15 }
          - { platform: darwin-x64, os: macos-15-intel }
          - { platform: win32-x64, os: windows-2022 }
    runs-on: ${{ matrix.os }}
    container: ${{ matrix.container }}
    env:
      COVARY_BLAS: bundled
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: 22 }
      - name: Put a Python with pip on the PATH
        if: matrix.container
        run: echo /opt/python/cp313-cp313/bin >> "$GITHUB_PATH"
      - run: node scripts/prepare.mjs
      - run: npx vitest run reference.test test/kernels test/addon/boundary test/addon/engine
      - uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.platform }}
          path: prebuilds/${{ matrix.platform }}
          if-no-files-found: error

  pack:
    needs: build
    runs-on: ubuntu-24.04
    # Packing builds this platform's binary again, and checks that the others come from the same sources.
    container: quay.io/pypa/manylinux_2_28_x86_64
    env:
      COVARY_BLAS: bundled
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: 22 }
      - run: echo /opt/python/cp313-cp313/bin >> "$GITHUB_PATH"
      - uses: actions/download-artifact@v7
        with: { pattern: '*-*64', path: prebuilds }
      - run: npm pack
      - uses: actions/upload-artifact@v6
        with: { name: tarball, path: 'covary-*.tgz', if-no-files-found: error }

  try:
    needs: pack
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2022]
        node: [20, 24]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: '${{ matrix.node }}' }
      - uses: actions/download-artifact@v7
        with: { name: tarball }
      - run: node scripts/routes.mjs prebuilt --tarball covary-*.tgz

  publish:
    if: github.ref_type == 'tag'
    needs: try
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with: { name: tarball }
      # There is no file of this name unless the tag and package.json agree on the version.
      - run: gh release create "$GITHUB_REF_NAME" "covary-${GITHUB_REF_NAME#v}.tgz" --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
