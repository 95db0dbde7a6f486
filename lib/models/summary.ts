import type { LikelihoodName } from '../likelihoods/table.js';
import type { FitRecord, OptimizationSummary } from '../methods/fit-record.js';
import { hardwareWarnings } from '../methods/hardware.js';
import type { Param } from '../params/index.js';
import { outlierWarnings } from './outliers.js';
import { type Parts, settingsOf } from './parts.js';
import type { Posterior } from './posterior.js';

/** Plain data, with a `toString` that lays it out for reading. */
export interface Summary {
  /** Such as 'exact'. */
  method: string;
  /** The method's own settings. */
  settings: Record<string, string | number | boolean | number[]>;
  /** Where the model computes. Present only if the `device` option was 'cuda' or 'auto'. */
  device?: 'cpu' | 'cuda';
  /** Such as 'rbf + periodic'. */
  kernel: string;
  /** Such as 'gaussian'. */
  likelihood: LikelihoodName;
  /** For 'student': the rows, counted from 0, that lie so far off that they weigh under a tenth of the others. */
  discounted?: number[];
  /** Why `fit` chose the method and the kernel. Empty for a model that you built. */
  reasons: string[];
  rows: number;
  inputs: number;
  outputs: number;
  /** By path. */
  parameters: Record<string, number | number[]>;
  /** The paths of the parameters that are fixed. */
  fixed: string[];
  /** Undefined, like `jitter`, from a change of parameter until the next prediction. */
  logMarginalLikelihood: number | undefined;
  /** The variance added to a diagonal to make it factorable; usually 0. */
  jitter: number | undefined;
  /** How the last optimisation ended. Undefined if there was none. */
  optimization: OptimizationSummary | undefined;
  /** What in the above deserves a second look, as sentences. */
  warnings: string[];
}

const MOST_VALUES_SHOWN = 24;

/** What only a posterior can say. */
export type Measures = Pick<Summary, 'logMarginalLikelihood' | 'jitter' | 'warnings' | 'discounted'>;

/** `measures` may come from a posterior that was made elsewhere, with its warnings. */
export function summarize(
  method: string,
  parts: Parts,
  { data, optimization, reasons = [], roundingError, warnings: found = [], givenRows }: FitRecord,
  params: Param[],
  measures: Partial<Measures>,
  posterior: Posterior | undefined,
): Summary {
  const [rows, inputs] = data.inputs.shape;
  const { device } = parts.hardware;
  const facts = {
    method,
    settings: { ...settingsOf(parts), ...parts.method.describe?.(data.inputs) },
    ...(device && { device }),
    kernel: parts.kernel.formula,
    likelihood: parts.likelihood.name as LikelihoodName,
    ...(measures.discounted && {
      discounted: measures.warnings ? measures.discounted : asGiven(measures.discounted, givenRows),
    }),
    reasons: [...reasons],
    rows,
    inputs,
    outputs: data.targets.shape[1],
    logMarginalLikelihood: measures.logMarginalLikelihood,
    jitter: measures.jitter,
    optimization,
  };
  const parameters = Object.fromEntries(
    params.map((param) => [param.path, param.size === 1 ? param.value : Array.from(param.view)]),
  );
  const fixed = params.filter((param) => param.isFixed).map((param) => param.path);
  const noise = optimization && posterior?.predictive.plainNoise;
  const warnings = measures.warnings ?? [
    ...warningsOf(facts, parameters),
    ...(noise ? outlierWarnings(data, noise) : []),
    ...(posterior?.warnings ?? []),
    ...found,
  ];
  return withLayout({
    ...copyPlainData(facts),
    parameters,
    fixed,
    warnings: [...hardwareWarnings(parts.hardware, roundingError), ...warnings],
  });
}

function asGiven(rows: number[], givenRows: Int32Array | undefined): number[] {
  const chosen = new Set(rows);
  return givenRows ? Array.from(givenRows.keys()).filter((given) => chosen.has(givenRows[given])) : rows;
}

/** Several times as fast as structuredClone on a few small objects. */
function copyPlainData<Data>(data: Data): Data {
  if (typeof data !== 'object' || data === null) return data;
  if (Array.isArray(data)) return data.map(copyPlainData) as Data;
  const copy = { ...data };
  for (const key in copy) copy[key] = copyPlainData(copy[key]);
  return copy;
}

/** Gives the plain data its `toString`. */
export function withLayout(summary: Summary): Summary {
  return Object.defineProperty(summary, 'toString', { value: () => layOut(summary) });
}

function warningsOf(
  { jitter, optimization }: Pick<Summary, 'jitter' | 'optimization'>,
  parameters: Summary['parameters'],
): string[] {
  const warnings: string[] = [];
  if (jitter)
    warnings.push(`The covariance was close to singular, so ${show(jitter)} was added to its diagonal.`);
  if (!optimization) return warnings;

  const { stopReason, failedRuns, runs, boundsHit } = optimization;
  if (stopReason.startsWith('max-'))
    warnings.push(`The optimiser stopped at ${stopReason}, before it had converged.`);
  if (failedRuns > 0) warnings.push(`${failedRuns} of the ${runs} optimiser runs failed.`);
  for (const { path, index, side, bound } of boundsHit) {
    const label = Array.isArray(parameters[path]) ? `${path}[${index}]` : path;
    let meaning = '';
    if (path.endsWith('lengthscale') && side === 'upper')
      meaning = ': the data would take a longer one, as when an input does not matter';
    if (path === 'noiseVariance' && side === 'lower') meaning = ': the data look free of noise';
    warnings.push(`${label} is at its ${side} bound, ${show(bound)}${meaning}.`);
  }
  return warnings;
}

export function layOut(summary: Summary): string {
  const { method, settings, rows, inputs, outputs, logMarginalLikelihood, optimization, fixed } = summary;
  const counted = (count: number, noun: string): string =>
    `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
  const details = Object.entries(settings)
    .filter(([name]) => name !== 'likelihood')
    .map(([name, value]) => `${name} ${String(value)}`);
  const lines: [string, string][] = [
    ['Method', details.length > 0 ? `${method} (${details.join(', ')})` : method],
    ['Kernel', summary.kernel],
    ...(summary.likelihood === 'gaussian' ? [] : [['Likelihood', summary.likelihood] as [string, string]]),
    ...summary.reasons.map((reason, i): [string, string] => [i === 0 ? 'Why' : '', reason]),
    ['Data', [counted(rows, 'row'), counted(inputs, 'input'), counted(outputs, 'output')].join(', ')],
  ];
  if (summary.discounted?.length) {
    const { discounted } = summary;
    const more = discounted.length > MOST_VALUES_SHOWN ? ', …' : '';
    lines.push([
      'Discounted',
      `${counted(discounted.length, 'row')}: ${discounted.slice(0, MOST_VALUES_SHOWN).join(', ')}${more}`,
    ]);
  }
  if (summary.device) lines.push(['Device', summary.device]);
  if (logMarginalLikelihood !== undefined) lines.push(['Log likelihood', logMarginalLikelihood.toFixed(3)]);
  if (optimization) {
    const effort = `${counted(optimization.evaluations, 'evaluation')} in ${counted(optimization.runs, 'run')}`;
    lines.push(['Optimiser', `stopped on ${optimization.stopReason}; ${effort}`]);
  }
  const parameters = Object.entries(summary.parameters).map(([path, value]): [string, string] => {
    const values = [value].flat();
    const text =
      values.length > MOST_VALUES_SHOWN ? counted(values.length, 'value') : values.map(show).join(', ');
    return [path, fixed.includes(path) ? `${text} (fixed)` : text];
  });
  const align = (block: [string, string][]): string => {
    const width = Math.max(...block.map(([label]) => label.length));
    return block.map(([label, text]) => `${label.padEnd(width)}  ${text}`).join('\n');
  };
  const warnings = summary.warnings.map((warning) => `Note: ${warning}`).join('\n');
  return [align(lines), align(parameters), warnings].filter(Boolean).join('\n\n');
}

function show(value: number): string {
  const rounded = Number(value.toPrecision(4));
  const isPlain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e6);
  return isPlain ? String(rounded) : rounded.toExponential();
}
