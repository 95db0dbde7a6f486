// The tarballs of a release. None has an install script.
//   covary-VERSION-PLATFORM.tgz            covary with one platform's binary, to install by itself
//   registry/covary-VERSION.tgz            covary with no binary, and every platform's package as an optional dependency
//   registry/covary-PLATFORM-VERSION.tgz   @covary/PLATFORM, which npm installs only where its os, cpu and libc fit
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { invocation, root, shippedWithNode } from '../shell.mjs';
import { PLATFORMS } from './platforms.mjs';
import { PREBUILDS } from './prebuilds.mjs';

/**
 * @param {string[]} platforms each with an up-to-date folder in prebuilds/
 * @param {string} folder
 */
export function packRelease(platforms, folder) {
  const own = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const { version, license } = own;
  // Unless told otherwise, npm takes binding.gyp for an install script.
  const manifest = { ...own, scripts: undefined, devDependencies: undefined, gypfile: false };
  const [main, binary, registry] = ['main', 'binary', 'registry'].map((name) => join(folder, name));
  mkdirSync(registry);
  /** @type {{ files: { path: string }[] }[]} */
  const [{ files }] = JSON.parse(npmPack(root, ['--dry-run']));
  for (const { path } of files.filter(({ path }) => !path.startsWith('prebuilds/')))
    cpSync(join(root, path), join(main, path));

  const optionalDependencies = Object.fromEntries(
    platforms.map((platform) => [`@covary/${platform}`, version]),
  );
  pack(main, { ...manifest, optionalDependencies }, join(registry, `covary-${version}.tgz`));
  for (const platform of platforms) {
    const { os, cpu, libc } = PLATFORMS[platform];
    const fits = { os: [os], cpu: [cpu], libc: libc && [libc] };
    cpSync(join(PREBUILDS, platform), join(main, 'prebuilds', platform), { recursive: true });
    pack(main, { ...manifest, ...fits }, join(folder, `covary-${version}-${platform}.tgz`));

    renameSync(join(main, 'prebuilds', platform), binary);
    cpSync(join(root, 'LICENSE'), join(binary, 'LICENSE'));
    const description = `The native addon of covary for ${platform}, with its OpenBLAS`;
    const fields = {
      name: `@covary/${platform}`,
      version,
      description,
      license,
      preferUnplugged: true,
      ...fits,
    };
    pack(binary, fields, join(registry, `covary-${platform}-${version}.tgz`));
    rmSync(binary, { recursive: true });
  }
  rmSync(main, { recursive: true });
}

/**
 * @param {string} folder
 * @param {object} manifest
 * @param {string} tarball
 */
function pack(folder, manifest, tarball) {
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, undefined, 2)}\n`);
  const [{ filename }] = JSON.parse(npmPack(folder, []));
  renameSync(join(folder, filename), tarball);
}

/**
 * @param {string} cwd
 * @param {string[]} flags
 */
function npmPack(cwd, flags) {
  const args = ['pack', '--json', '--ignore-scripts', ...flags];
  return execFileSync(...invocation(shippedWithNode('npm'), args), {
    cwd,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
}
