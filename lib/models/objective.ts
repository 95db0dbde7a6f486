// The one evaluation of a model: get the sites, subtract the mean, solve, and carry the gradient back to every part.
import type { TrainingData } from '../core/training-data.js';
import type { Observation } from '../likelihoods/types.js';
import { checkOutputsSize, OutputsSolver } from '../methods/outputs/outputs.js';
import type { Sites, Solution, Solver, Want } from '../methods/types.js';
import type { EvaluateOptions } from '../params/index.js';
import type { MeanFunction } from './mean.js';
import type { Parts } from './parts.js';

/** A model's parts at their present parameters, and the question that they put to its method. */
export interface Question {
  observation: Observation;
  priorMean: MeanFunction;
  sites: Sites;
}

export interface Answer extends Question {
  solution: Solution;
  /** Of the data, and not only of the sites. */
  logLikelihood: number;
}

export function ask({ mean, likelihood, inputMap }: Parts, data: TrainingData): Question {
  const { inputs } = data;
  const [rows, columns] = inputs.shape;
  const observation = likelihood.observe(data);
  const map = inputMap?.snapshot(columns);
  const priorMean = mean.snapshot(columns, observation.targets.length / rows);
  const targets = priorMean.residuals(inputs, observation.targets);
  return {
    observation,
    priorMean,
    sites: { inputs: map?.apply(inputs) ?? inputs, targets, noise: observation.noise, map },
  };
}

/** Refuses data that the parts cannot take, before anything large is allocated. */
export function checkData(parts: Parts, data: TrainingData): void {
  const { kernel, likelihood, method, methodName, inputMap, coregion, hardware } = parts;
  likelihood.check(data);
  const size = { kernel, data, hardware, copies: 1, movesInputs: inputMap !== undefined };
  if (!coregion) method.checkSize(size);
  else
    checkOutputsSize(
      coregion,
      size,
      hasUniformNoise(parts, data),
      methodName === 'exact' ? undefined : method,
    );
}

export function offersCurvature({ kernel, likelihood, method, inputMap, coregion }: Parts): boolean {
  return !likelihood.movesTargets && !inputMap && !coregion && (method.offersCurvature?.(kernel) ?? false);
}

/** One model's link to its native memory. */
export class Objective {
  private readonly solver: Solver;
  private isNoiseUniform = true;

  constructor(private readonly parts: Parts) {
    const { kernel, method, coregion, hardware } = parts;
    this.solver = coregion
      ? new OutputsSolver(method, coregion, kernel, hardware, () => this.isNoiseUniform)
      : method.open(kernel, hardware);
  }

  /** The log likelihood. If asked, adds its negative gradient to every Param. */
  async logLikelihood(data: TrainingData, options: EvaluateOptions): Promise<number> {
    const { gradient, signal, curvature } = options;
    const { mean, likelihood, inputMap } = this.parts;
    if (!gradient) return (await this.answer(data, {}, signal)).logLikelihood;
    const basis = curvature && mean.basis(data.inputs);
    const want: Want = {
      // Sums over the rows are taken in the kernel's coordinates, which are not the mean's once they are mapped.
      gradient: likelihood.movesTargets || inputMap ? 'rows' : 'summed',
      inputGradient: inputMap !== undefined,
      meanBasis: basis?.values,
    };
    const { observation, sites, solution, logLikelihood } = await this.answer(data, want, signal);
    observation.addGradient(solution);
    sites.map?.addGradient(data.inputs, solution.byInput!);
    // Raising the mean lowers the residuals, and the objective is minus the log likelihood: the signs cancel.
    if (solution.byTarget) mean.addGradient(data.inputs, solution.byTarget);
    else mean.addSummedGradient(data.inputs, solution.targetSums!);
    if (basis) {
      const { elements, matrix } = solution.information!;
      curvature({
        elements: [...elements, likelihood.noise && [likelihood.noise, 0], ...basis.elements],
        matrix,
      });
    }
    return logLikelihood;
  }

  async answer(data: TrainingData, want: Want, signal: AbortSignal | undefined): Promise<Answer> {
    const { parts } = this;
    if (parts.coregion) {
      this.isNoiseUniform = hasUniformNoise(parts, data);
      // A noise variance set to zero since the fit calls for a larger matrix.
      if (!this.isNoiseUniform && !data.knownNoise) checkData(parts, data);
    }
    const { observation, priorMean, sites } = ask(parts, data);
    const solution = await this.solver.solve(sites, want, signal);
    return {
      observation,
      priorMean,
      sites,
      solution,
      logLikelihood: solution.logLikelihood + observation.correction,
    };
  }

  dispose(): void {
    this.solver.dispose();
  }
}

function hasUniformNoise({ likelihood: { noise } }: Parts, { knownNoise }: TrainingData): boolean {
  return !knownNoise && !(noise!.isGiven && noise!.view.includes(0));
}
