// Builds the optional CUDA module with nvcc. It works in a checkout and in an installed package alike.
//   node scripts/cuda.mjs [--arch sm_86]
import { mkdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { parseArgs } from 'node:util';
import { fetchWheels } from './prerequisites.mjs';
import { fail, outputOf, root, run, succeeds, whenChanged } from './shell.mjs';

const FOLDER = join('build', 'cuda');
const WHEELS = join('.deps', 'cuda');
/** The oldest that CUDA 13 supports. The module also carries it as PTX, which a driver compiles for any later GPU. */
const OLDEST_ARCHITECTURE = 'sm_75';

/** @returns {string | undefined} */
function requestedArchitecture() {
  try {
    return parseArgs({ options: { arch: { type: 'string' } } }).values.arch;
  } catch (error) {
    return fail(`${/** @type {Error} */ (error).message}\nUsage: node scripts/cuda.mjs [--arch sm_86]`);
  }
}

/** @returns {{ version: string, major: number }} */
function findCompiler() {
  const toolkits = [process.env.CUDA_HOME, process.env.CUDA_PATH].flatMap((path) =>
    path ? [join(path, 'bin')] : [],
  );
  process.env.PATH = [...toolkits, process.env.PATH, '/usr/local/cuda/bin'].join(delimiter);
  const version = outputOf('nvcc', ['--version']) ?? '';
  const major = Number(/release (\d+)/.exec(version)?.[1] ?? 0);
  if (major >= 12) return { version, major };
  const problem = version ? `nvcc is of CUDA ${major}` : 'nvcc was not found';
  return fail(
    `The CUDA module needs NVIDIA's CUDA Toolkit, 12 or later, and ${problem}. Put its nvcc on the PATH, or set CUDA_HOME.`,
  );
}

/**
 * cuBLAS and cuSOLVER: the toolkit's own if it has them, and otherwise those of the pinned wheels.
 * @param {number} major
 * @returns {{ flags: string[], folders: string[] }} how to link with them, and where the module is to look for them
 */
function obtainLibraries(major) {
  const probe = ['-E', '-x', 'c++', '-include', 'cusolverDn.h', '/dev/null'];
  if (succeeds('nvcc', probe)) {
    const plan = outputOf('sh', ['-c', 'nvcc --dryrun -E -x cu /dev/null 2>&1']) ?? '';
    const folders = [...plan.matchAll(/"-L([^"]+)"/g)]
      .map(([, folder]) => folder)
      .filter((folder) => !folder.endsWith('stubs'));
    return { flags: ['-lcublas', '-lcusolver'], folders };
  }
  if (major !== 13)
    fail(
      `This toolkit lacks cuBLAS or cuSOLVER, and covary can fetch them only for CUDA 13. Install those of CUDA ${major}.`,
    );

  const requirement = join('scripts', 'cuda.txt');
  const output = join(WHEELS, 'nvidia', 'cu13');
  whenChanged(
    {
      label: 'Fetching cuBLAS and cuSOLVER (810 MB)',
      inputs: [requirement],
      output,
      stamp: join(WHEELS, '.stamp'),
    },
    () =>
      fetchWheels(requirement, join(root, WHEELS), 'cuBLAS and cuSOLVER', 'install the whole CUDA Toolkit'),
  );
  const libraries = join(output, 'lib');
  // The wheels have no unversioned names.
  const links = [`-L${libraries}`, '-l:libcublas.so.13', '-l:libcusolver.so.12'];
  return { flags: ['-isystem', join(output, 'include'), ...links], folders: [`$ORIGIN/../../${libraries}`] };
}

const requested = requestedArchitecture();
if (process.platform !== 'linux') fail('The CUDA module is for Linux only.');
const { version, major } = findCompiler();
const gpus = outputOf('nvidia-smi', ['--list-gpus']);
const architecture = requested ?? (gpus?.startsWith('GPU') ? 'native' : OLDEST_ARCHITECTURE);
const output = join(FOLDER, 'covary-cuda.so');
const libraries = obtainLibraries(major);
const flags = [
  ...['-std=c++20', '-O2', `-arch=${architecture}`, '-Inative'],
  // The formulas use the standard library's constexpr functions.
  '--expt-relaxed-constexpr',
  ...['-shared', '-Xcompiler', '-fPIC,-fvisibility=hidden', '-Xlinker', '--no-undefined,--exclude-libs=ALL'],
  ...libraries.flags,
];
// Not -rpath, since nvcc passes its arguments through a shell, which would expand $ORIGIN.
process.env.LD_RUN_PATH = libraries.folders.join(delimiter);

whenChanged(
  {
    label: `Building the CUDA module for ${architecture}`,
    inputs: ['native/cuda', 'native/covariance', 'native/linalg/matrix.hpp'],
    settings: [version, gpus, flags, libraries.folders],
    output,
    stamp: join(FOLDER, '.stamp'),
  },
  () => {
    mkdirSync(join(root, FOLDER), { recursive: true });
    run('nvcc', ['native/cuda/module.cu', '-o', output, ...flags]);
  },
);
console.error(`The CUDA module is ${join(root, output)}. \`covary info\` shows whether it finds a GPU.`);
