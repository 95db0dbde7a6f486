// Works out which trial a told result belongs to, what it says, and what it cost.
import { checkInteger, checkNonNegative, checkOptions, checkPositive, didYouMean } from '../core/checks.js';
import { invalidArgument, refusal } from '../core/errors.js';
import type { Goals } from './goals.js';
import type { Settings } from './settings.js';
import type { Codes, Domain } from './space/domain.js';
import { keyOf } from './space/region.js';
import type { Entry, Trial, Values } from './trials.js';

/** A trial, its id, or a point. A point that is pending stands for that trial, and any other makes a new one. */
export type Subject<P> = Trial<P> | number | P | { point: P };

export interface TellOptions {
  /** How long the evaluation took. */
  seconds?: number;
  /** What it cost, in any positive unit. */
  cost?: number;
  /** The square of this value's standard error. With several outcomes, give it by name, for any of them. */
  noiseVariance?: number | Values;
}

export const TELL_OPTIONS = ['seconds', 'cost', 'noiseVariance'];

/** How a trial ended, or that it has not. */
export type Ending = Pick<
  Trial,
  'status' | 'value' | 'values' | 'noiseVariance' | 'error' | 'seconds' | 'cost'
>;

interface Identity {
  id?: number;
  codes?: Codes;
}

export function identify(domain: Domain, subject: unknown): Identity {
  if (typeof subject === 'number') return { id: checkInteger("A trial's id", subject, 0) };
  const { id, point } = (subject ?? {}) as { id?: unknown; point?: unknown };
  const isWrapped = typeof point === 'object' && point !== null && !Array.isArray(point);
  if (!isWrapped) return { codes: domain.codesOf(subject) };
  return { id: id === undefined ? id : checkInteger('trial.id', id, 0), codes: domain.codesOf(point) };
}

/** Undefined for a point that no trial is waiting on. */
export function findPending(entries: readonly Entry[], { id, codes }: Identity): Entry | undefined {
  const key = codes && keyOf(codes);
  if (id === undefined) return entries.find((entry) => entry.key === key && entry.trial.status === 'pending');
  const entry = entries.at(id);
  if (!entry) throw refusal(`There is no trial ${id}: this optimiser has ${entries.length}.`);
  if (key !== undefined && key !== entry.key) {
    throw refusal(
      `Trial ${id} of this optimiser is at another point. If you evaluated a different point from the one ` +
        'suggested, cancel the trial and tell the point alone.',
    );
  }
  if (entry.trial.status === 'pending') return entry;
  throw refusal(`Trial ${id} is already ${entry.trial.status}. To add another value there, tell its point.`);
}

/** NaN or an infinity, for any outcome that is sought or bounded, makes a failure. `label` says where it came from. */
export function readResult({ measures, isNamed }: Goals, result: unknown, label: string): Ending {
  const names = measures.map(({ name }) => name);
  const given =
    typeof result === 'number' && (names.length === 1 || !Number.isFinite(result))
      ? Object.fromEntries(names.map((name) => [name, result]))
      : result;
  if (typeof given !== 'object' || given === null || (!isNamed && given === result))
    throw invalidArgument(label, isNamed ? `an object with ${names.join(', ')}` : 'a number', result);
  // Adding 0 turns −0, which JSON cannot hold, into 0.
  const numbers = new Map(
    Object.entries(given).flatMap(([name, value]) => (typeof value === 'number' ? [[name, value + 0]] : [])),
  );
  const spoilt = names.find((name) => numbers.has(name) && !Number.isFinite(numbers.get(name)));
  if (spoilt !== undefined)
    return {
      status: 'failed',
      error: `${isNamed ? `'${spoilt}'` : 'The value'} was ${numbers.get(spoilt)}.`,
    };
  const missing = names.find((name) => !numbers.has(name));
  if (missing !== undefined) {
    const hint =
      didYouMean(
        missing,
        [...numbers.keys()].filter((name) => !names.includes(name)),
      ) || ` It needs ${names.join(', ')}.`;
    throw refusal(`${label} has no number for '${missing}'.${hint}`);
  }
  const values = Object.freeze(
    Object.fromEntries([...numbers].filter(([, value]) => Number.isFinite(value))),
  );
  return { status: 'complete', value: values[names[0]], values: isNamed ? values : undefined };
}

export function readNoise({ goals, surrogate }: Settings, given: unknown): Trial['noiseVariance'] {
  if (given === undefined) return undefined;
  if (surrogate.name === 'random-forest' || surrogate.name === 'warped-gp')
    throw refusal(`The surrogate '${surrogate.name}' takes no noiseVariance for a trial. Use 'gp'.`);
  const names = goals.measures.map(({ name }) => name);
  if (!goals.isNamed || (names.length === 1 && typeof given === 'number'))
    return checkNonNegative('noiseVariance', given);
  if (typeof given === 'number')
    throw invalidArgument('noiseVariance', `given by name, such as { ${names[0]}: ${given} }`, given);
  checkOptions('noiseVariance', given, names);
  const variances = Object.entries(given as object).filter(([, value]) => value !== undefined);
  return Object.freeze(
    Object.fromEntries(
      variances.map(([name, value]) => [name, checkNonNegative(`noiseVariance.${name}`, value)]),
    ),
  );
}

/** An input warp is defined only between the bounds. */
export function checkLearnable({ domain, surrogate }: Settings, codes: Codes): void {
  if (surrogate.name !== 'input-warped-gp' || domain.isWithinBounds(codes)) return;
  const k = domain.axes.findIndex((axis, position) => axis.liesBeyond?.(codes[position]));
  throw refusal(
    `The surrogate 'input-warped-gp' cannot learn from ${domain.axes[k].name} = ${codes[k]}, which is outside ` +
      'the bounds. Leave that trial out, or use another surrogate.',
  );
}

export function expenseOf(
  { cost: rule, domain }: Settings,
  codes: Codes,
  status: Trial['status'],
  { seconds, cost }: TellOptions,
): Pick<Trial, 'seconds' | 'cost'> {
  if (seconds !== undefined) checkNonNegative('seconds', seconds);
  if (cost !== undefined) return { seconds, cost: checkPositive('cost', cost) };
  if (status === 'cancelled') return {};
  if (typeof rule === 'function') {
    if (!domain.isWithinBounds(codes)) return { seconds };
    return { seconds, cost: checkPositive('The result of cost', rule(domain.pointOf(codes))) };
  }
  if (status === 'complete' && (rule === 'reported' || (rule === 'time' && seconds === undefined))) {
    throw refusal(`With cost: '${rule}', each value needs its ${rule === 'time' ? 'seconds' : 'cost'} too.`);
  }
  return { seconds, cost: rule === 'time' ? seconds : undefined };
}
