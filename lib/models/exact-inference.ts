// Exact inference, for every model that rests on it.
import { compute } from '../addon/compute.js';
import { requireMemory } from '../addon/machine.js';
import type { EvidenceFields } from '../addon/operations.js';
import { rowRange } from '../core/arrays.js';
import { CovaryError } from '../core/errors.js';
import { CustomKernel } from '../kernels/custom.js';
import { type Kernel, leavesOf } from '../kernels/kernel.js';
import type { KernelProgram } from '../kernels/program.js';
import { tabulate } from '../kernels/tables.js';
import { evidenceFields, type Owner } from './device.js';
import type { Inferred, NativePosterior } from './posterior.js';
import type { TrainingData } from './training-data.js';

interface Question extends EvidenceFields {
  data: Pick<TrainingData, 'inputs'>;
  signal: AbortSignal | undefined;
  earlier?: NativePosterior;
}

interface Extras {
  /** Leave it out for inputs that are made anew for each question. */
  owner?: Owner;
  /** Asks for the gradient in the inputs. */
  pointGradient?: boolean;
  /** Asks for the average information. */
  meanBasis?: Float64Array;
}

export async function inferExactly(
  program: KernelProgram,
  question: Question,
  { owner, pointGradient = false, meanBasis }: Extras = {},
): Promise<Inferred> {
  const { data, signal, earlier } = question;
  const { inputs } = data;
  const kernels = program.tabulated;
  const tables =
    kernels.length > 0
      ? await tabulate(kernels, { rows: inputs, own: 'all', slopes: pointGradient }, signal)
      : undefined;
  const { code, parameters } = program.fields;
  const request = {
    code,
    parameters,
    pointGradient,
    earlier: earlier?.handle,
    meanBasis,
    ...evidenceFields(owner, inputs, question),
    ...tables,
  };
  const evidence = await compute('exactEvidence', request, signal);
  if (question.gradient) await program.addGradient(evidence, -1, inputs, signal);
  return tables ? { ...evidence, custom: { kernels, inputs } } : evidence;
}

export function requireExactMemory(
  rows: number,
  kernel: Kernel,
  matrices = 1,
  { task, advice } = {
    task: `An exact model of ${rows.toLocaleString('en-US')} rows`,
    advice: 'SparseGP and VecchiaGP take far more rows, and fit(X, y) chooses between them.',
  },
): void {
  // A custom kernel's values and weights each exist on both sides of the addon's boundary.
  const doubles =
    rows * rows * (matrices + 4 * leavesOf(kernel).filter((leaf) => leaf instanceof CustomKernel).length);
  requireMemory(doubles, task, advice);
}

/** With P = (K + noise)⁻¹ and α = P·y, leaving row i out predicts yᵢ − αᵢ/Pᵢᵢ, with variance 1/Pᵢᵢ. */
export async function leaveOneOutMoments(
  native: NativePosterior,
  targets: Float64Array,
  noise: Float64Array,
  signal: AbortSignal | undefined,
): Promise<{ mean: Float64Array; variance: Float64Array }> {
  const { evidence } = native;
  const precisions = await native.precisions(signal);
  return {
    mean: targets.map((target, i) => target + evidence.targetGradient![i] / precisions[i]),
    variance: precisions.map((precision, i) => Math.max(0, 1 / precision - noise[i] - evidence.jitter)),
  };
}

/** No function passes through two targets at one point, and the likelihood would then measure only the jitter. */
export function refuseContradictions(
  kernel: Kernel,
  { inputs, targets }: Pick<TrainingData, 'inputs' | 'targets'>,
  noise: Float64Array,
): void {
  if (leavesOf(kernel).some(({ type }) => type === 'white')) return;
  const firstAt = new Map<string, number>();
  noise.forEach((variance, row) => {
    if (variance > 0) return;
    const point = rowRange(inputs, row, row + 1).data.join();
    const first = firstAt.get(point) ?? row;
    firstAt.set(point, first);
    if (targets.data[first] === targets.data[row]) return;
    throw new CovaryError(
      'INVALID_DATA',
      `Rows ${first} and ${row} have the same inputs but different targets, which cannot be with no noise. ` +
        'Let noiseVariance be learnt, or merge the rows.',
    );
  });
}
