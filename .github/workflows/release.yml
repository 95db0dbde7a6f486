# Cross-builds and packs every platform on Linux, and tries each package under an emulator and on the platform itself.
# A tag such as v1.2.3 also makes a GitHub release of the platforms that were built and passed on their own systems.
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
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: 22 }
      - run: npm run release
      # What was built goes on, though another platform has failed.
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() }}
        with: { name: release, path: release, if-no-files-found: error }

  emulated:
    needs: build
    if: ${{ !cancelled() }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { route: arm64, packages: qemu-user libc6-arm64-cross libstdc++6-arm64-cross }
          - { route: windows, packages: wine wine64 }
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: 22 }
      - uses: actions/download-artifact@v7
        with: { name: release, path: release }
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends ${{ matrix.packages }}
      - run: npm run routes -- ${{ matrix.route }}

  native:
    needs: build
    if: ${{ !cancelled() }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { platform: linux-x64, os: ubuntu-24.04 }
          - { platform: linux-arm64, os: ubuntu-24.04-arm }
          - { platform: linux-x64-musl, os: ubuntu-24.04, image: 'node:22-alpine' }
          - { platform: darwin-arm64, os: macos-15 }
          - { platform: darwin-x64, os: macos-15-intel }
          - { platform: win32-x64, os: windows-2022 }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: 22 }
      - uses: actions/download-artifact@v7
        with: { name: release, path: release }
      - if: ${{ !matrix.image }}
        run: npm run routes -- packages
      - if: matrix.image
        run: docker run --rm --volume "$PWD:/covary" --workdir /covary ${{ matrix.image }} npm run routes -- packages
      - uses: actions/upload-artifact@v6
        with:
          name: passed-${{ matrix.platform }}
          path: |
            release/covary-*-${{ matrix.platform }}.tgz
            release/registry/covary-${{ matrix.platform }}-[0-9]*.tgz
            release/registry/covary-[0-9]*.tgz

  publish:
    needs: [emulated, native]
    if: ${{ !cancelled() && github.ref_type == 'tag' }}
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with: { pattern: 'passed-*', merge-multiple: true }
      # There is no file of this name unless the tag and package.json agree on the version.
      - run: tar -cf registry.tar registry && gh release create "$GITHUB_REF_NAME" "covary-${GITHUB_REF_NAME#v}"-*.tgz registry.tar --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
