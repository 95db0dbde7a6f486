// Runs the Python peers in a virtual environment of pinned packages.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const folder = join(import.meta.dirname, '..', 'peers');
export const dependencyFolder = join(import.meta.dirname, '..', '..', '.deps');

/** GPyOpt, GPim and statsforecast need other libraries than the rest, so each has an environment to itself. */
const environments = {
  main: { path: process.env.COVARY_PEERS ?? join(dependencyFolder, 'peers'), pins: 'requirements.txt' },
  gpyopt: { path: join(dependencyFolder, 'peers-gpyopt'), pins: 'requirements-gpyopt.txt' },
  gpim: { path: join(dependencyFolder, 'peers-gpim'), pins: 'requirements-gpim.txt' },
  series: { path: join(dependencyFolder, 'peers-series'), pins: 'requirements-series.txt' },
};

/** @typedef {keyof typeof environments} EnvironmentName */

/**
 * The lines of an environment's requirements, such as 'numpy==2.4.6'.
 * @param {EnvironmentName} name
 */
export function pinnedVersions(name) {
  return readFileSync(join(folder, environments[name].pins), 'utf8').trim().split('\n');
}

/**
 * Gives the path of the environment's Python.
 * @param {EnvironmentName} name
 */
function installPeers(name) {
  const { path: environment, pins } = environments[name];
  const python = join(environment, 'bin', 'python');
  const requirements = join(folder, pins);
  const wanted = readFileSync(requirements, 'utf8');
  const stamp = join(environment, 'installed.txt');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) return python;

  console.error(`Installing the Python peers into ${environment}`);
  /** @type {import('node:child_process').ExecFileSyncOptions} */
  const toStandardError = { stdio: ['ignore', 2, 2] };
  if (!existsSync(python)) execFileSync('python3', ['-m', 'venv', environment], toStandardError);
  // Torch goes first, or GPyTorch would bring in the newest build, of several gigabytes.
  const torch = wanted.split('\n').filter((line) => line.startsWith('torch=='));
  if (torch.length > 0) execFileSync(python, ['-m', 'pip', 'install', '--quiet', ...torch], toStandardError);
  execFileSync(python, ['-m', 'pip', 'install', '--quiet', '-r', requirements], toStandardError);
  // GPim pins a scikit-image that no longer builds, and its models do not use it.
  if (name === 'gpim')
    execFileSync(python, ['-m', 'pip', 'install', '--quiet', '--no-deps', 'gpim==0.3.9'], toStandardError);
  writeFileSync(stamp, wanted);
  return python;
}

/**
 * Runs a script of bench/peers in a process of its own. It reads the request as JSON from standard input and
 * prints its answer as JSON on the last line of standard output.
 * @template Answer
 * @param {string} script
 * @param {object} request
 * @param {{ environment?: EnvironmentName, variables?: Record<string, string> }} [options]
 * @returns {Answer}
 */
export function runPeer(script, request, { environment = 'main', variables } = {}) {
  return exchange(installPeers(environment), join(folder, script), request, variables);
}

/**
 * The same for an answer that does not depend on the machine's load, and takes long. It is kept in the environment.
 * @template Answer
 * @param {string} script
 * @param {NodeJS.ArrayBufferView[]} data all that the answer depends on, beyond the script and the pinned versions
 * @param {() => Promise<Answer>} work
 * @returns {Promise<Answer>}
 */
export async function recallPeer(script, data, work) {
  const hash = createHash('sha256')
    .update(readFileSync(join(folder, script)))
    .update(pinnedVersions('main').join());
  for (const part of data) hash.update(part);
  const file = join(environments.main.path, `answer-${hash.digest('hex').slice(0, 16)}.json`);
  if (!existsSync(file)) writeFileSync(file, JSON.stringify(await work()));
  return JSON.parse(readFileSync(file, 'utf8'));
}

/**
 * The same exchange with a Node script, so that covary's time and peak memory come from a fresh process too.
 * @template Answer
 * @param {string} path
 * @param {object} request
 * @param {Record<string, string>} [variables] added to the environment
 * @returns {Answer}
 */
export function runNode(path, request, variables) {
  return exchange(process.execPath, path, request, variables);
}

/**
 * @template Answer
 * @param {string} program
 * @param {string} script
 * @param {object} request
 * @param {Record<string, string>} [variables]
 * @returns {Answer}
 */
function exchange(program, script, request, variables) {
  const output = execFileSync(program, [script], {
    input: JSON.stringify(request),
    env: { ...process.env, ...variables },
    encoding: 'utf8',
    maxBuffer: 2 ** 30,
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  return JSON.parse(output.trimEnd().split('\n').at(-1) ?? '');
}
