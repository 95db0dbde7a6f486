// Builds the CUDA module against the stand-in of test/native/cuda, and steers that.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { root, run, whenChanged } from '../../scripts/shell.mjs';

const FOLDER = join('build', 'cuda-stand-in');
/** In the order of State in test/native/cuda/machine.hpp. */
const FIELDS = [
  'devices',
  'calls',
  'failingCall',
  'failsForMemory',
  'liveBlocks',
  'liveHandles',
  'largestUpload',
  'floatCalls',
  'misuses',
  'missedMisuses',
];

/** Points this process at the stand-in, which has one device. */
export function useStandIn() {
  const output = join(FOLDER, 'module.so');
  const inputs = ['native/cuda', 'native/covariance', 'native/linalg/matrix.hpp', 'test/native/cuda'];
  whenChanged({ label: 'Building the CUDA stand-in', inputs, output, stamp: join(FOLDER, '.stamp') }, () => {
    mkdirSync(join(root, FOLDER), { recursive: true });
    const [compiler, ...given] = (process.env.CXX || 'c++').split(' ');
    const flags = ['-std=c++20', '-O1', '-shared', '-fPIC', '-fvisibility=hidden', '-Inative'];
    run(compiler, [...given, ...flags, 'test/native/cuda/main.cpp', '-o', output], { quiet: true });
  });

  const folder = mkdtempSync(join(tmpdir(), 'covary-cuda-'));
  const path = join(folder, 'state');
  writeFileSync(
    path,
    BigInt64Array.from(FIELDS, (name) => (name === 'devices' ? 1n : 0n)),
  );
  Object.assign(process.env, { COVARY_CUDA_MODULE: join(root, output), COVARY_STAND_IN_STATE: path });

  const read = () => {
    const bytes = readFileSync(path);
    return Object.fromEntries(FIELDS.map((name, i) => [name, Number(bytes.readBigInt64LE(8 * i))]));
  };
  return {
    folder,
    read,
    /** Only while the device is idle. */
    write(changes) {
      const state = { ...read(), ...changes };
      writeFileSync(
        path,
        BigInt64Array.from(FIELDS, (name) => BigInt(state[name])),
        { flag: 'r+' },
      );
    },
    remove: () => rmSync(folder, { recursive: true }),
  };
}
