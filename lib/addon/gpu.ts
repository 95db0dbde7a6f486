// The optional CUDA module, which the addon loads when a device is first asked for.
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { packageFolder } from '../core/package-folder.js';
import { addon, type GpuInfo } from './load.js';

/** The device, or why there is none, as a clause. */
type Finding = { gpu: GpuInfo; obstacle?: undefined } | { gpu?: undefined; obstacle: string };

const findings = new Map<string, Finding>();

export function cudaModulePath(): string {
  return resolve(process.env.COVARY_CUDA_MODULE || join(packageFolder(), 'build', 'cuda', 'covary-cuda.so'));
}

/** The first call blocks while the driver starts. */
export function findGpu(): Finding {
  const module = cudaModulePath();
  if (!findings.has(module)) findings.set(module, open(module));
  return findings.get(module)!;
}

/** One line, for `covary info`. */
export function describeGpu(): string {
  const { gpu, obstacle } = findGpu();
  if (!gpu) return `none: ${obstacle}`;
  const { name, memory, capability, driver, runtime } = gpu;
  return `${name}, ${(memory / 1e9).toPrecision(3)} GB, compute capability ${capability}, CUDA ${runtime} on a driver for ${driver}`;
}

function open(module: string): Finding {
  if (!existsSync(module)) {
    const problem = process.env.COVARY_CUDA_MODULE
      ? `there is no CUDA module at ${module}`
      : 'the CUDA module is not built';
    return { obstacle: `${problem} (to build it: node "${join(packageFolder(), 'scripts', 'cuda.mjs')}")` };
  }
  const binary = addon();
  try {
    return { gpu: binary.openGpu({ module }) };
  } catch (error) {
    return { obstacle: (error as Error).message };
  }
}
