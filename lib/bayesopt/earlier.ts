// Earlier results, which may date from another version of the space.
import { hasCode, invalidArgument, refusal } from '../core/errors.js';
import { quote } from '../io/file-errors.js';
import type { Settings } from './settings.js';
import { type Axis, earlierCodeOf } from './space/axes.js';
import type { Records } from './space/pool.js';
import type { AnyPoint } from './space/variables.js';
import { readNoise, readResult, type TellOptions } from './telling.js';
import type { Trial, Values } from './trials.js';

/** An evaluation made before the run. A value of NaN marks a failure. */
export interface Observation<P> extends TellOptions {
  point: P;
  value: number;
}

/** The same for outcomes by name. */
export interface NamedObservation<P> extends TellOptions {
  point: P;
  values: Values;
}

/** Observations, the trials of another run, flat records, a table, or the path of one. */
export type EarlierResults<P> =
  readonly (Observation<P> | NamedObservation<P> | Trial<P>)[] | Records | string | URL;

/** One whose `value` is undefined is pending, and one whose value is NaN has failed. */
export interface Experiment extends TellOptions {
  point: AnyPoint;
  value: number | Values | undefined;
}

/** The share of the gap between two listed values by which a setting may miss one, and still count as it. */
const NEAR_MISS = 0.25;

/** The listed value that a measured one stands for, such as 24 for 24.3. Otherwise the value as it is. */
export function snapToList(axis: Axis, value: unknown): unknown {
  if (!axis.range || axis.liesBeyond || typeof value !== 'number' || axis.levels < 2) return value;
  const listed = Array.from({ length: axis.levels }, (_, code) => axis.valueAt(code) as number).sort(
    (a, b) => a - b,
  );
  const rank = listed.indexOf(axis.valueAt(axis.range.nearestTo(value)) as number);
  const side = value > listed[rank] ? 1 : -1;
  const neighbour = listed[rank + side] ?? listed[rank - side];
  return Math.abs(value - listed[rank]) <= NEAR_MISS * Math.abs(neighbour - listed[rank])
    ? listed[rank]
    : value;
}

/** Leaves out, with a note, those at a label or value that the space no longer lists. Other faults are refused. */
export function readObservations(
  list: readonly unknown[],
  settings: Settings,
  label: string,
): { experiments: Experiment[]; notes: string[] } {
  const { domain, goals } = settings;
  const notes: string[] = [];
  const experiments = Array.from(list).flatMap((observation, i): Experiment[] => {
    const place = `${label}[${i}]`;
    const {
      point: given,
      status = 'complete',
      value,
      values,
      seconds,
      cost,
      noiseVariance,
    } = (observation ?? {}) as Partial<Trial>;
    if (typeof given !== 'object' || given === null)
      throw invalidArgument(`${place}.point`, 'an object with values by name', given);
    if (status !== 'complete' && status !== 'failed') return [];
    const point = { ...given };
    for (const axis of domain.axes) {
      if (
        !Object.hasOwn(point, axis.name) ||
        point[axis.name] === undefined ||
        axis.width === 0 ||
        (axis.liesBeyond && axis.levels > 1)
      )
        continue;
      point[axis.name] = snapToList(axis, given[axis.name]);
      if (!Object.is(point[axis.name], given[axis.name]))
        notes.push(
          `In ${place}, ${quote(axis.name)} is ${String(given[axis.name])}, which counts as ${String(point[axis.name])}.`,
        );
      try {
        earlierCodeOf(axis, point[axis.name], `${place}.point.${axis.name}`);
      } catch (error) {
        if (!hasCode(error, 'INVALID_ARGUMENT')) throw error;
        notes.push(`Left out ${place}: ${error.message}`);
        return [];
      }
    }
    domain.codesOf(point, `${place}.point`);
    const result = status === 'failed' ? NaN : goals.isNamed ? (values ?? value) : value;
    readResult(goals, result, `${place}.${goals.isNamed ? 'values' : 'value'}`);
    return [{ point, value: result, seconds, cost, noiseVariance: readNoise(settings, noiseVariance) }];
  });
  if (experiments.length === 0 && notes.length > 0)
    throw refusal(`None of ${label} fits the space. ${notes[0]}`);
  return { experiments, notes };
}
