// Where the addon's binaries lie.
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { packageFolder } from '../core/package-folder.js';
import { readOrEmpty } from './control-groups.js';

/** The kind of system that a binary is for, such as `linux-x64`, `linux-x64-musl` or `darwin-arm64`. */
export function platformName(): string {
  // process.report also names the C library, but takes tens of milliseconds.
  // Outside Alpine musl's loader is a link to libc.so, and glibc's file has a version in its name.
  const isMusl =
    process.platform === 'linux' && /\/(ld-musl-|libc\.so$)/m.test(readOrEmpty('/proc/self/maps'));
  return `${process.platform}-${process.arch}${isMusl ? '-musl' : ''}`;
}

/** In the order to try them: one that was built here wins over one that came with the package. */
export function binaryPaths(): string[] {
  if (process.env.COVARY_ADDON) return [resolve(process.env.COVARY_ADDON)];
  return [
    join(packageFolder(), 'build', 'Release', 'covary.node'),
    join(packageFolder(), 'prebuilds', platformName(), 'covary.node'),
    ...packagedBinary(),
  ];
}

/** The package that holds this platform's binary, if covary is a release that leaves its binaries to such packages. */
export function platformPackage(): string | undefined {
  const name = `@covary/${platformName()}`;
  return readOrEmpty(join(packageFolder(), 'package.json')).includes(`"${name}"`) ? name : undefined;
}

function packagedBinary(): string[] {
  const name = platformPackage();
  if (!name) return [];
  try {
    return [createRequire(import.meta.url).resolve(`${name}/covary.node`)];
  } catch {
    return [];
  }
}

export function prebuiltPlatforms(): string[] {
  try {
    return readdirSync(join(packageFolder(), 'prebuilds'));
  } catch {
    return [];
  }
}
