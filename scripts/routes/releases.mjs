// The packages of `npm run release`, installed as from a registry, and run here or under an emulator.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PLATFORMS } from '../release/platforms.mjs';
import { root } from '../shell.mjs';
import { expectSameNumbers, installInProject, runNode, useAsUser } from './project.mjs';
import { attempt, newFolder, npm } from './workspace.mjs';

const RELEASE = join(root, 'release');
/** The oldest line that covary runs on, as the npm registry has it for every platform. */
const NODE_VERSION = '20.20.1';
const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
/** A kernel that was pinned for the real processor may not run on an emulated one. */
const UNPINNED = { OPENBLAS_CORETYPE: undefined, OPENBLAS_L2_SIZE: undefined };

/** On this machine, whatever it is: from a registry, and from the tarball that stands alone. */
export function ownPlatform() {
  const platform = `${process.platform}-${process.arch}${existsSync('/etc/alpine-release') ? '-musl' : ''}`;
  const reference = join(RELEASE, 'numbers.json');
  useAsUser(installFromRegistry(platform), join('..', '@covary', platform), reference);
  const alone = installInProject(join(RELEASE, `covary-${version}-${platform}.tgz`), [], {});
  expectSameNumbers(alone, { reference });
}

export function underQemu() {
  const node = [
    'qemu-aarch64',
    '-cpu',
    'cortex-a72',
    '-L',
    '/usr/aarch64-linux-gnu',
    foreignNode('linux-arm64', 'node'),
  ];
  const options = { node, env: UNPINNED, reference: join(RELEASE, 'numbers.json') };
  assert.deepEqual(expectSameNumbers(installFromRegistry('linux-arm64'), options).instructionSets, ['neon']);
}

export function underWine() {
  const node = ['wine', foreignNode('win-x64', 'node.exe')];
  const env = {
    ...UNPINNED,
    WINEPREFIX: newFolder('wine'),
    WINEDEBUG: '-all',
    WINEDLLOVERRIDES: 'mscoree,mshtml=',
  };
  const cwd = installFromRegistry('win32-x64');
  try {
    // Node needs Windows 10, and a new wine claims to be older.
    attempt('wine', ['winecfg', '-v', 'win10'], { env });
    expectSameNumbers(cwd, { node, env, reference: join(RELEASE, 'numbers.json') });
    for (const program of ['imported.mjs', 'files.mjs']) runNode(node, [program, '--wine'], { cwd, env });
  } finally {
    attempt('wineserver', ['--kill'], { env });
  }
}

/**
 * Checks that npm downloads this platform's binary and no other, and has no script to run.
 * @param {string} platform
 * @returns {string} the project's folder
 */
function installFromRegistry(platform) {
  const [packages, state] = [join(RELEASE, 'registry'), newFolder('registry')];
  const tarball = `covary-${platform}-${version}.tgz`;
  assert.ok(
    existsSync(join(packages, tarball)),
    `There is no ${tarball}. Run: npm run release -- ${platform}`,
  );
  const server = spawn(process.execPath, [join(root, 'scripts', 'routes', 'registry.mjs'), packages, state], {
    stdio: 'inherit',
  });
  try {
    const address = join(state, 'address');
    for (let tries = 0; !existsSync(address) && tries < 1200; tries++)
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
    const { os, cpu, libc = 'glibc' } = PLATFORMS[platform];
    const flags = [
      `--@covary:registry=${readFileSync(address, 'utf8')}`,
      `--os=${os}`,
      `--cpu=${cpu}`,
      `--libc=${libc}`,
    ];
    const cwd = installInProject(join(packages, `covary-${version}.tgz`), flags, {});
    assert.equal(readFileSync(join(state, 'downloads'), 'utf8'), `${tarball}\n`);
    assert.deepEqual(readdirSync(join(cwd, 'node_modules', '@covary')), [platform]);
    assert.doesNotMatch(readFileSync(join(cwd, 'package-lock.json'), 'utf8'), /hasInstallScript/);
    return cwd;
  } finally {
    server.kill();
  }
}

/**
 * @param {string} platform as Node's own downloads name it
 * @param {string} program
 */
function foreignNode(platform, program) {
  const cwd = newFolder('node');
  const flags = ['--prefix', cwd, '--force', '--ignore-scripts', '--no-save', '--no-bin-links'];
  npm(['install', `node-${platform}@${NODE_VERSION}`, ...flags], { cwd });
  return join(cwd, 'node_modules', `node-${platform}`, 'bin', program);
}
