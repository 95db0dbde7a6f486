// The one evaluation of a model: get the sites, subtract the mean, solve, and carry the gradient back to every part.
import { concatenate, type NdArray } from '../core/arrays.js';
import { findRepeats } from '../core/repeats.js';
import { sum } from '../core/statistics.js';
import type { TrainingData } from '../core/training-data.js';
import type { Expectation, IteratedObservation, Observation, SiteValues } from '../likelihoods/types.js';
import { solveMerged } from '../methods/merging.js';
import { LatentsSolver } from '../methods/outputs/latents.js';
import { checkOutputsSize, OutputsSolver } from '../methods/outputs/outputs.js';
import { METHODS } from '../methods/table.js';
import type { PointMap, Retargeted, Sites, Solution, Solver, Want } from '../methods/types.js';
import type { EvaluateOptions } from '../params/index.js';
import { curvatureOf } from './curvature.js';
import type { MeanFunction } from './mean.js';
import { iterates, latentsOf, learnsMap, outputsOf, type Parts } from './parts.js';
import { SiteSolver } from './settle.js';

/** How near the bound must come to that of settled sites, for each row, in an objective that may be differenced. */
const OBJECTIVE_GAP = 1e-13;
/** An optimiser needs it only within a share of its last gain, and can go on from where a few sweeps have got to. */
const SHARE_OF_GAIN = 0.05;
const SEARCH_SWEEPS = 8;

/** It leaves a prediction within about a hundredth of its sd. */
function posteriorGap(rows: number): number {
  return Math.max(1e-4, 1e-5 * rows * Math.min(1, rows / 1000));
}

/** A model's parts at their present parameters. */
interface Question {
  observation: Observation;
  priorMean: MeanFunction;
  map: PointMap | undefined;
  /** As the kernel sees them. */
  inputs: NdArray;
}

export interface Answer extends Question {
  /** Their targets include the prior mean. */
  sites: SiteValues;
  solution: Solution;
  /** Of the data, and not only of the sites. */
  logLikelihood: number;
  expectation?: Expectation;
  /** About how much more the bound could gain, if the sites have not settled. */
  unsettled?: number;
}

function ask(parts: Parts, data: TrainingData): Question {
  const { mean, likelihood, inputMap } = parts;
  const columns = data.inputs.shape[1];
  const observation = likelihood.observe(data);
  const map = inputMap?.snapshot(columns);
  const own = mean.snapshot(columns, outputsOf(parts, data));
  const priorMean = likelihood.noiseProcess
    ? own.besideConstant(Math.log(likelihood.noiseProcess.level.value))
    : own;
  return { observation, priorMean, map, inputs: map?.apply(data.inputs) ?? data.inputs };
}

/** What the method would be asked now, or at first if the likelihood iterates. */
export function presentSites(parts: Parts, data: TrainingData): Sites {
  const { observation, priorMean, map, inputs } = ask(parts, data);
  const { targets, noise } = observation.sites();
  return { inputs, targets: priorMean.residuals(data.inputs, targets), noise, map };
}

/** The data with its repeated inputs marked, if there are many and the parts can merge them. */
export function withRepeats(parts: Parts, data: TrainingData): TrainingData {
  const { kernel, likelihood, methodName, coregion } = parts;
  const isNoisy = data.knownNoise
    ? !data.knownNoise.data.includes(0)
    : !(likelihood.noise?.isGiven && likelihood.noise.view[0] === 0);
  const hasOneLatent = !coregion && latentsOf(parts, data) === 1;
  const canMerge =
    isNoisy &&
    hasOneLatent &&
    METHODS[methodName].abilities.includes('mergesRepeats') &&
    !kernel.traits().hasWhiteNoise;
  const repeats = canMerge ? (data.repeats ?? findRepeats(data.inputs)) : undefined;
  return repeats === data.repeats ? data : Object.freeze({ ...data, repeats });
}

/** Refuses data that the parts cannot take, before anything large is allocated. */
export function checkData(parts: Parts, data: TrainingData, posteriors = 1): void {
  const { kernel, likelihood, method, methodName, coregion, hardware } = parts;
  likelihood.check(data);
  const size = {
    kernel,
    data,
    hardware,
    copies: posteriors * latentsOf(parts, data),
    movesInputs: learnsMap(parts),
    forSites: iterates(parts),
  };
  if (!coregion) method.checkSize(size);
  else
    checkOutputsSize(
      coregion,
      size,
      hasUniformNoise(parts, data),
      methodName === 'exact' ? undefined : method,
    );
}

/** One model's link to its native memory. */
export class Objective {
  /** While an optimiser runs: the least gain that it cares about. The sites need settle no further. */
  searchTolerance: number | undefined;
  private readonly solver: Solver;
  private isNoiseUniform = true;
  /** Where the next sweeps start. They may be those of the first rows only. */
  private lastSites: SiteValues | undefined;
  private lastBounds: [number, number] = [NaN, NaN];

  constructor(private readonly parts: Parts) {
    const { kernel, likelihood, method, coregion, hardware } = parts;
    const open = (own = kernel): Solver => method.open(own, hardware, iterates(parts));
    if (coregion)
      this.solver = new OutputsSolver(method, coregion, kernel, hardware, () => this.isNoiseUniform);
    else if (likelihood.noiseProcess)
      this.solver = new LatentsSolver(open(), open(likelihood.noiseProcess.kernel));
    else this.solver = likelihood.outputs ? new LatentsSolver(open()) : open();
  }

  /** Without sites, the next sweeps start from the likelihood's own guess. */
  startFrom(sites: SiteValues | undefined): this {
    this.lastSites = sites;
    this.lastBounds = [NaN, NaN];
    return this;
  }

  /** The log likelihood. If asked, adds its negative gradient to every Param. */
  async logLikelihood(data: TrainingData, options: EvaluateOptions): Promise<number> {
    const { gradient, signal, curvature } = options;
    const { mean, likelihood, inputMap } = this.parts;
    if (!gradient) return (await this.answer(data, {}, signal)).logLikelihood;
    const want: Want = {
      // Sums over the rows are taken in the kernel's coordinates, which are not the mean's once they are mapped.
      gradient: likelihood.movesTargets || inputMap ? 'rows' : 'summed',
      inputGradient: learnsMap(this.parts),
      meanBasis: curvature && mean.basis(data.inputs),
    };
    const { observation, map, solution, logLikelihood, expectation } = await this.answer(data, want, signal);
    if ('addGradient' in observation) observation.addGradient(solution);
    for (const { param, slope } of expectation?.byParams ?? []) param.gradient[0] -= slope;
    if (want.inputGradient) map!.addGradient(data.inputs, solution.byInput!);

    // Raising the mean lowers the residuals, and the objective is minus the log likelihood: the signs cancel.
    const { byTarget, targetSums } = solution;
    const level = likelihood.noiseProcess?.level;
    if (level) level.gradient[0] += sum(byTarget!.filter((_, i) => i % 2 === 1)) / level.value;
    if (byTarget) mean.addGradient(data.inputs, level ? byTarget.filter((_, i) => i % 2 === 0) : byTarget);
    else mean.addSummedGradient(data.inputs, targetSums!);
    curvature?.(curvatureOf(this.parts, data.inputs.shape[1], solution.information!, expectation));
    return logLikelihood;
  }

  async answer(data: TrainingData, want: Want, signal: AbortSignal | undefined): Promise<Answer> {
    const { parts } = this;
    if (parts.coregion) {
      this.isNoiseUniform = hasUniformNoise(parts, data);
      // A noise variance set to zero since the fit calls for a larger matrix.
      if (!this.isNoiseUniform && !data.knownNoise) checkData(parts, data);
    }
    const question = ask(parts, data);
    const { observation, priorMean, map, inputs } = question;
    if ('expect' in observation) return this.iterate(question, observation, data, want, signal);
    const sites = observation.sites();
    const targets = priorMean.residuals(data.inputs, sites.targets);
    const solution = await this.solve(data, { inputs, targets, noise: sites.noise, map }, want, signal);
    return {
      observation,
      priorMean,
      map,
      inputs,
      sites,
      solution,
      logLikelihood: solution.logLikelihood + observation.correction,
    };
  }

  /** The posterior of other targets, with the gaps and the noise of an answer. */
  async retarget(
    data: TrainingData,
    { inputs, map, sites }: Answer,
    others: Float64Array,
  ): Promise<Retargeted> {
    const targets = others.map((target, i) => (Number.isNaN(sites.targets[i]) ? NaN : target));
    const { posterior, byTarget } = await this.solve(
      data,
      { inputs, map, targets, noise: sites.noise },
      { posterior: true, marginals: true },
      undefined,
    );
    return { posterior: posterior!, byTarget: byTarget! };
  }

  dispose(): void {
    this.solver.dispose();
  }

  private solve(
    { repeats, blocks }: TrainingData,
    given: Sites,
    want: Want,
    signal: AbortSignal | undefined,
  ): Promise<Solution> {
    const sites = blocks ? { ...given, blocks } : given;
    return repeats
      ? solveMerged(this.solver, repeats, sites, want, signal)
      : this.solver.solve(sites, want, signal);
  }

  private async iterate(
    question: Question,
    observation: IteratedObservation,
    data: TrainingData,
    want: Want,
    signal: AbortSignal | undefined,
  ): Promise<Answer> {
    const { priorMean, map, inputs } = question;
    const rows = inputs.shape[0];
    const start = this.startingSites(observation, rows * latentsOf(this.parts, data));
    const solve = (sites: SiteValues, own: Want): Promise<Solution> =>
      this.solve(data, { inputs, map, ...sites }, own, signal);
    const offsets = priorMean.addTo({ mean: new Float64Array(start.targets.length) }, data.inputs).mean;
    const sweeps = new SiteSolver(observation, offsets, rows, solve, signal);
    const tolerance = this.gapFor(want, rows);
    const isSearching = this.searchTolerance !== undefined && !want.posterior;
    const withPosterior = want.posterior && !this.solver.hasCostlyPosterior;
    const settled = await sweeps.settle(start, tolerance, {
      most: isSearching && this.lastSites ? SEARCH_SWEEPS : undefined,
      withPosterior,
    });
    let { sweep } = settled;
    const unsettled = sweep.gap > tolerance ? sweep.gap : undefined;
    // The gradient takes another solve in any case, so that one has sites that are a step better.
    if (want.gradient) sweep = await sweeps.sweep(sweeps.advance(sweep, Math.min(settled.step, 1)), want);
    const { sites, bound, expectation } = sweep;
    const posterior = want.posterior
      ? (sweep.solution.posterior ?? (await sweeps.solveAt(sites, { posterior: true })).posterior)
      : undefined;

    // A trial point that the optimiser will turn down is a poor start for the next.
    if (!(isSearching && bound < this.lastBounds[1]))
      [this.lastSites, this.lastBounds] = [sites, [this.lastBounds[1], bound]];
    return {
      ...question,
      sites,
      solution: { ...sweep.solution, posterior },
      logLikelihood: bound,
      expectation,
      unsettled,
    };
  }

  private gapFor({ posterior }: Want, rows: number): number {
    if (posterior) return posteriorGap(rows);
    if (this.searchTolerance === undefined) return OBJECTIVE_GAP * rows;
    const gain = this.lastBounds[1] - this.lastBounds[0];
    return Math.max(
      this.searchTolerance / 2,
      Math.min(Number.isNaN(gain) ? Infinity : SHARE_OF_GAIN * gain, 1e-3 * rows),
    );
  }

  private startingSites(observation: IteratedObservation, size: number): SiteValues {
    const last = this.lastSites;
    if (last?.targets.length === size) return last;
    const first = observation.sites();
    if (!last || last.targets.length > size) return first;
    const extended = (key: keyof SiteValues): Float64Array =>
      concatenate([last[key], first[key].subarray(last[key].length)]);
    return { targets: extended('targets'), noise: extended('noise') };
  }
}

function hasUniformNoise({ likelihood: { noise } }: Parts, { knownNoise }: TrainingData): boolean {
  return !knownNoise && !(noise!.isGiven && noise!.view.includes(0));
}
