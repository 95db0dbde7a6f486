// Where a model computes, and in what precision.
import { findGpu } from '../addon/gpu.js';
import { checkChoice } from '../core/checks.js';
import { CovaryError } from '../core/errors.js';
import type { KernelStructure } from '../kernels/kernel.js';

export interface DeviceOptions {
  /**
   * 'cuda' computes on an NVIDIA GPU, and is an error without one. 'auto' takes the GPU if it can, and otherwise
   * the CPU, with a note in the summary. The device is not saved with the model. Default 'cpu'.
   */
  device?: 'cpu' | 'cuda' | 'auto';
  /**
   * 'single' does the large products and solves in floats while optimising; the final model is in doubles. On the
   * CPU, only the spectrum method has it. Default 'double'.
   */
  precision?: 'double' | 'single';
}

/** What came of those options. */
export interface Hardware {
  /** Undefined if the CPU was asked for. */
  readonly device?: 'cpu' | 'cuda';
  readonly single?: boolean;
  /** Why it is not on the GPU. */
  readonly note?: string;
}

export const DEVICES = ['cpu', 'cuda', 'auto'] as const;
export const DEVICE_OPTIONS: readonly string[] = ['device', 'precision'];

/** As in native/cuda/commands.hpp. */
const DEEPEST_NESTING = 8;

/** The log likelihood falls by this much one standard error from its peak. */
const LARGEST_ROUNDING_ERROR = 0.5;

interface Subject {
  readonly method: string;
  /** Whether the method, and all else in the model, can compute on a GPU. */
  readonly runsOnGpu: boolean;
  readonly kernel: { structure(): KernelStructure };
}

/** Refuses what was asked for and cannot be had. */
export function chooseHardware(model: Subject, options: DeviceOptions): Hardware {
  const device = checkChoice('device', options.device ?? 'cpu', DEVICES);
  const single = checkChoice('precision', options.precision ?? 'double', ['double', 'single']) === 'single';
  const losesSingle = single && model.method !== 'spectrum';
  if (device === 'cpu') {
    if (!losesSingle) return { single };
    const problem = `The ${model.method} method has single precision only on a CUDA device.`;
    throw new CovaryError('UNSUPPORTED', `${problem} On the CPU, only the spectrum method has it.`);
  }

  const obstacle = unsupportedPart(model) ?? findGpu().obstacle;
  if (obstacle === undefined) return { device: 'cuda', single };
  if (device === 'cuda') {
    const problem = `The device 'cuda' cannot be used, because ${obstacle}.`;
    throw new CovaryError('UNSUPPORTED', `${problem} With 'auto', the CPU takes over.`);
  }
  const note = `The model runs on the CPU${losesSingle ? ' in double precision' : ''}, because ${obstacle}.`;
  return { device: 'cpu', single: single && !losesSingle, note };
}

/** `roundingError` is how far the log likelihood in single precision lay from the true one, at the optimum. */
export function hardwareWarnings({ note }: Hardware, roundingError = 0): string[] {
  const coarse = `Single precision moved the log likelihood by ${Number(roundingError.toPrecision(2))}, enough to mislead the optimiser. These data need precision: 'double'.`;
  return [...(note ? [note] : []), ...(roundingError > LARGEST_ROUNDING_ERROR ? [coarse] : [])];
}

/** Refuses an exact model whose one matrix, with its copy in floats, the GPU cannot hold. */
export function requireDeviceMemory(rows: number, { single }: Hardware): void {
  const { name, memory } = findGpu().gpu!;
  const bytes = rows * rows * (single ? 12 : 8);
  if (bytes <= memory) return;
  const show = (size: number): string => `${Number((size / 1e9).toPrecision(3))} GB`;
  throw new CovaryError(
    'OUT_OF_MEMORY',
    `An exact model of ${rows.toLocaleString('en-US')} rows needs about ${show(bytes)} of GPU memory, and ${name} has ${show(memory)}. The sparse method takes far more rows.`,
  );
}

function unsupportedPart({ method, runsOnGpu, kernel }: Subject): string | undefined {
  if (!runsOnGpu) return `the ${method} method is for the CPU only`;
  const inspect = ({ custom, terms = [] }: KernelStructure, depth: number): string | undefined => {
    if (custom) return 'a GPU cannot run a kernel from defineKernel';
    if (depth > DEEPEST_NESTING)
      return `a GPU cannot run sums and products nested more than ${DEEPEST_NESTING} deep`;
    return terms.map((term) => inspect(term, depth + 1)).find(Boolean);
  };
  return inspect(kernel.structure(), 0);
}
