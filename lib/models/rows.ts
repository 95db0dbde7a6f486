// Checks the rows that a user hands to a model, as its likelihood takes them.
import { type MatrixLike, toVector } from '../core/arrays.js';
import { checkFinite } from '../core/checks.js';
import { invalidData, unsupported } from '../core/errors.js';
import { encodeLabels, hasLabels } from '../core/labels.js';
import { readRows, type TrainingData } from '../core/training-data.js';
import type { Likelihood } from '../likelihoods/types.js';
import type { Parts } from './parts.js';
import type { RowOptions, Targets } from './types.js';

export const ROW_OPTIONS = ['noiseVariance', 'exposure', 'trials'] as const;

type Given = Partial<Record<(typeof ROW_OPTIONS)[number], unknown>>;

/** @param fitted the model's data, whose classes new rows must keep to */
export function readData(
  { likelihood, coregion }: Pick<Parts, 'likelihood'> & { coregion?: unknown },
  X: MatrixLike,
  y: Targets,
  options: RowOptions,
  fitted?: Pick<TrainingData, 'classes'>,
): TrainingData {
  refuseOtherOptions(likelihood, options);
  const takesLabels =
    likelihood.classifies &&
    (likelihood.rowOption !== 'trials' ||
      (fitted ? fitted.classes !== undefined : options.trials === undefined));
  if (hasLabels(y) && !takesLabels) {
    const advice = likelihood.classifies
      ? 'With trials, it counts the successes.'
      : "For classes, use the likelihood 'bernoulli', 'softmax' or 'auto'.";
    throw invalidData(`y must hold finite numbers; row 0 is the label ${JSON.stringify(y[0])}. ${advice}`);
  }
  if (takesLabels && options.trials !== undefined)
    throw unsupported('The model was fitted to classes, so new rows take no trials.');
  const labelled = takesLabels ? encodeLabels(y, fitted?.classes) : undefined;
  const data = readRows(X, labelled?.codes ?? (y as MatrixLike), options.noiseVariance, Boolean(coregion));
  const exposure = readExposure(options, data.inputs.shape[0]);
  return exposure || labelled ? Object.freeze({ ...data, exposure, classes: labelled?.classes }) : data;
}

export function refuseOtherOptions({ name, rowOption }: Likelihood, options: Given): void {
  const stray = ROW_OPTIONS.find((option) => option !== rowOption && options[option] !== undefined);
  if (!stray) return;
  const owners = {
    noiseVariance: "'gaussian'",
    exposure: "'poisson' or 'negative-binomial'",
    trials: "'bernoulli'",
  };
  throw unsupported(
    `The likelihood '${name}' takes no ${stray} for its rows. That goes with ${owners[stray]}.`,
  );
}

/** The exposure or the trials of each row. */
export function readExposure(
  options: Pick<RowOptions, 'exposure' | 'trials'>,
  rows: number,
): Float64Array | undefined {
  const name = options.trials === undefined ? 'exposure' : 'trials';
  const given = options[name];
  if (given === undefined) return undefined;
  const values =
    typeof given === 'number'
      ? new Float64Array(rows).fill(checkFinite(name, given))
      : toVector(name, given, { allowEmpty: true });
  if (values.length !== rows)
    throw invalidData(
      `${name} must be one number, or one for each of the ${rows} rows; got ${values.length}.`,
    );
  const wrong = values.findIndex((value) => !(value > 0) || (name === 'trials' && !Number.isInteger(value)));
  if (wrong < 0) return values;
  throw invalidData(
    `${name} must be ${name === 'trials' ? 'whole numbers ' : ''}above zero; row ${wrong} is ${values[wrong]}.`,
  );
}
