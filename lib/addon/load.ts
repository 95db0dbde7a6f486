import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { CovaryError, type ErrorCode } from '../core/errors.js';
import { binaryPaths } from './binaries.js';
import { type Attempt, loadFailure } from './load-failure.js';
import { threadCount } from './machine.js';
import type { Handle, Operations } from './operations.js';

export interface BuildInfo {
  /** OpenBLAS's description of its own build. */
  blas: string;
  /** The kernel that OpenBLAS chose for this processor. */
  blasKernel: string;
  /** The one that covary's own routines use, and all that this processor can run. */
  instructionSet: string;
  instructionSets: string[];
}

export interface GpuInfo {
  name: string;
  /** In bytes. */
  memory: number;
  capability: string;
  /** The latest CUDA version that the driver supports, and the one that the module was built with. */
  driver: string;
  runtime: string;
}

/** Gives the reply at once for cheap work; otherwise a function that cancels it, and `done` gets the outcome. */
type Operation = (
  request: object,
  done: (error: Error | null, reply: object) => void,
) => object | (() => void);

type Addon = Record<keyof Operations, Operation> & {
  configure(settings: { threads?: number; instructionSet?: string; dedicated?: boolean }): void;
  describe(): BuildInfo;
  /** Throws the reason if it cannot. The first device to open serves the whole process. */
  openGpu(request: { module: string }): GpuInfo;
  release(handle: Handle): void;
};

let loaded: Addon | undefined;
let loadedFrom = '';

/** Loads the binary on first use. */
export function addon(): Addon {
  if (loaded) return loaded;
  const settings = {
    threads: threadCount(),
    instructionSet: process.env.COVARY_INSTRUCTION_SET || undefined,
  };
  const binary = requireBinary();
  try {
    binary.configure(settings);
  } catch (error) {
    throw fromNative(error);
  }
  return (loaded = binary);
}

export function addonPath(): string {
  addon();
  return loadedFrom;
}

function requireBinary(): Addon {
  // The system's OpenBLAS reads this as it loads, and would otherwise start threads that covary never uses.
  const usersSetting = process.env.OPENBLAS_NUM_THREADS;
  process.env.OPENBLAS_NUM_THREADS = '1';
  try {
    return requireFirst(binaryPaths());
  } finally {
    if (usersSetting === undefined) delete process.env.OPENBLAS_NUM_THREADS;
    else process.env.OPENBLAS_NUM_THREADS = usersSetting;
  }
}

function requireFirst(paths: string[]): Addon {
  const attempts: Attempt[] = [];
  for (const path of paths) {
    try {
      const binary = createRequire(path)(path) as Partial<Addon>;
      if (!binary.configure) throw new Error("it is not covary's addon");
      loadedFrom = path;
      return binary as Addon;
    } catch (error) {
      attempts.push(existsSync(path) ? { path, error: error as Error } : { path });
    }
  }
  throw loadFailure(attempts);
}

export function fromNative(error: unknown): CovaryError {
  const { code, message } = error as { code?: ErrorCode; message: string };
  return new CovaryError(code ?? (error instanceof RangeError ? 'OUT_OF_MEMORY' : 'NATIVE_FAILURE'), message);
}
