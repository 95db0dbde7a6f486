// The platforms that a release has binaries for. The names are those of `platformName` in lib/addon/binaries.ts.

/** The oldest that Node itself runs on. */
export const OLDEST_GLIBC = '2.28';

/** @typedef {{ os: string, cpu: string, libc?: string, target: string, wheel: string }} Platform `target` is Zig's name, and `wheel` is pip's */

/** @type {Record<string, Platform>} */
export const PLATFORMS = {
  'linux-x64': {
    os: 'linux',
    cpu: 'x64',
    libc: 'glibc',
    target: `x86_64-linux-gnu.${OLDEST_GLIBC}`,
    wheel: 'manylinux_2_28_x86_64',
  },
  'linux-arm64': {
    os: 'linux',
    cpu: 'arm64',
    libc: 'glibc',
    target: `aarch64-linux-gnu.${OLDEST_GLIBC}`,
    wheel: 'manylinux_2_28_aarch64',
  },
  'linux-x64-musl': {
    os: 'linux',
    cpu: 'x64',
    libc: 'musl',
    target: 'x86_64-linux-musl',
    wheel: 'musllinux_1_2_x86_64',
  },
  'win32-x64': { os: 'win32', cpu: 'x64', target: 'x86_64-windows-gnu', wheel: 'win_amd64' },
  'darwin-arm64': { os: 'darwin', cpu: 'arm64', target: 'aarch64-macos.13.5', wheel: 'macosx_13_0_arm64' },
  'darwin-x64': { os: 'darwin', cpu: 'x64', target: 'x86_64-macos.13.5', wheel: 'macosx_13_0_x86_64' },
};
