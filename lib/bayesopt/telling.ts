// Works out which trial a reported value belongs to, and what it cost.
import { checkInteger, checkNonNegative, checkPositive } from '../core/checks.js';
import { refusal } from '../core/errors.js';
import type { Settings } from './settings.js';
import type { Codes, Domain } from './space/domain.js';
import { keyOf } from './space/region.js';
import type { Entry, Trial } from './trials.js';

/** A trial, its id, or a point. A point that is pending stands for that trial, and any other makes a new one. */
export type Subject<P> = Trial<P> | number | P | { point: P };

export interface TellOptions {
  /** How long the evaluation took. */
  seconds?: number;
  /** What it cost, in any positive unit. */
  cost?: number;
}

/** How a trial ended, or that it has not. */
export type Ending = Pick<Trial, 'status' | 'value' | 'error' | 'seconds' | 'cost'>;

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
): TellOptions {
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
