import { concatenate, type NdArray } from '../../core/arrays.js';
import { checkInteger, checkOptions } from '../../core/checks.js';
import { cmaes, direct, lbfgsb, type Objective, type Optimizer } from '../../optimize/index.js';
import { builtIn, Catalogue } from '../catalogue.js';
import { rowAt } from '../space/region.js';
import type { AcquisitionSearch, SearchRequest } from '../types.js';
import type { ClimbableScorer } from '../criteria/engine.js';

export type SearchName = 'lbfgsb' | 'direct' | 'cmaes';

export interface SearchSettings extends Pick<AcquisitionSearch, 'candidates' | 'starts'> {
  /** The limit on scores: for each start of L-BFGS-B (default 30), or in all for the others (default 2,000). */
  maxEvaluations?: number;
}

function readLimit(owner: string, settings: SearchSettings, usual: number): number {
  checkOptions(owner, settings, ['maxEvaluations', 'candidates', 'starts']);
  return checkInteger('maxEvaluations', settings.maxEvaluations ?? usual, 1);
}

/** L-BFGS-B from the best few of many random points, the default. */
export function lbfgsbSearch(settings: SearchSettings = {}): AcquisitionSearch {
  const maxEvaluations = readLimit('lbfgsbSearch', settings, 30);
  return builtIn<AcquisitionSearch>(settings, {
    name: 'lbfgsb',
    candidates: settings.candidates,
    starts: settings.starts,
    // The score is a logarithm, so this tolerance is a fraction of the utility.
    maximize: (request) => climbTogether(request, { maxEvaluations, absoluteTolerance: 0.01 }),
  });
}

/** DIRECT, over the whole box. */
export function directSearch(settings: SearchSettings = {}): AcquisitionSearch {
  return globalSearch(direct(), settings);
}

/** CMA-ES, from the best of many random points. */
export function cmaesSearch(settings: SearchSettings = {}): AcquisitionSearch {
  return globalSearch(cmaes({ populationSize: 24, stepTolerance: 1e-5 }), settings);
}

function globalSearch(optimizer: Optimizer, settings: SearchSettings): AcquisitionSearch {
  const maxEvaluations = readLimit(`${optimizer.name}Search`, settings, 2000);
  return builtIn<AcquisitionSearch>(settings, {
    name: optimizer.name,
    candidates: settings.candidates,
    starts: settings.starts,
    maximize: async ({ score, starts, lower, upper, seed, signal }) => {
      const batch = async (X: NdArray): Promise<Float64Array> =>
        (await score(X, false)).values.map((value) => -value);
      const one: Objective = async (data) => (await batch({ data, shape: [1, data.length] }))[0];
      const options = { lower, upper, batch, maxEvaluations, seed, signal };
      const { x } = await optimizer.minimize(one, rowAt(starts, 0), options);
      return { data: x, shape: [1, x.length] };
    },
  });
}

interface Question {
  row: Float64Array;
  gradient: Float64Array;
  resolve: (value: number) => void;
  reject: (error: unknown) => void;
}

/** Runs L-BFGS-B from every start in step, so that one call of `score` serves them all. */
export async function climbTogether(
  request: Omit<SearchRequest, 'seed'> & { score: ClimbableScorer },
  limits: { maxEvaluations: number; absoluteTolerance: number },
): Promise<NdArray> {
  const { score, starts, lower, upper, smoothColumns, signal } = request;
  if (smoothColumns.length === 0) return starts;
  if (score.climb) return score.climb(request, { firstStep: 1 / STRETCH, ...limits });
  const [count, width] = starts.shape;
  let running = count;
  let waiting: Question[] = [];

  const answerAll = async (questions: Question[]): Promise<void> => {
    const data = concatenate(questions.map(({ row }) => row));
    const { values, gradients } = await score({ data, shape: [questions.length, width] }, true);
    questions.forEach(({ gradient, resolve }, i) => {
      for (let j = 0; j < gradient.length; j++)
        gradient[j] = -gradients![i * width + smoothColumns[j]] / STRETCH;
      resolve(-values[i]);
    });
  };
  const answerIfAllWait = (): void => {
    if (waiting.length === 0 || waiting.length < running) return;
    const questions = waiting;
    waiting = [];
    answerAll(questions).catch((error) => questions.forEach(({ reject }) => reject(error)));
  };

  const pick = (row: Float64Array): number[] => smoothColumns.map((column) => row[column] * STRETCH);
  const options = { ...limits, relativeTolerance: 0, lower: pick(lower), upper: pick(upper), signal };
  const climb = async (row: Float64Array): Promise<Float64Array> => {
    const place = (x: Float64Array): Float64Array => {
      for (let j = 0; j < x.length; j++) row[smoothColumns[j]] = x[j] / STRETCH;
      return row;
    };
    const objective: Objective = (x, gradient) =>
      new Promise((resolve, reject) => {
        waiting.push({ row: place(x), gradient: gradient!, resolve, reject });
        answerIfAllWait();
      });
    try {
      return place((await CLIMBER.minimize(objective, pick(row), options)).x);
    } finally {
      running--;
      answerIfAllWait();
    }
  };
  const ends = await Promise.all(Array.from({ length: count }, (_, i) => climb(rowAt(starts, i).slice())));
  return { data: concatenate(ends), shape: [count, width] };
}

const CLIMBER = lbfgsb({ memory: 5 });
/** L-BFGS-B's first step has length 1, which would cross the whole cube. A power of two scales without rounding. */
const STRETCH = 32;

export const SEARCHES = new Catalogue<SearchName, AcquisitionSearch>('search', 'maximize', {
  lbfgsb: lbfgsbSearch,
  direct: directSearch,
  cmaes: cmaesSearch,
});
