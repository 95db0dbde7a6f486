import { take, takeRows } from '../../core/arrays.js';
import { sum } from '../../core/statistics.js';
import { componentPrecisions, mixedMoments, scalableProgram, solveComponents } from './components.js';
import { observedPlaces, type Problem, type Solution } from './problem.js';

/** With a diagonal B, each output is an exact problem on the rows where it was observed. */
export async function solveIndependent(problem: Problem): Promise<Solution> {
  const { inputs, outputs, targets, noise, coupling } = problem;
  const places = Array.from({ length: outputs }, (_, output) => observedPlaces(problem, output));
  const components = places.map((own, output) => ({
    factor: coupling[output * (outputs + 1)],
    inputs:
      own.length === inputs.shape[0]
        ? inputs
        : takeRows(
            inputs,
            own.map((place) => Math.floor(place / outputs)),
          ),
    targets: take(targets, own),
    noise: take(noise, own),
  }));
  const { evidences, natives } = await solveComponents(scalableProgram(problem), components, problem);

  const interleave = (parts: Float64Array[]): Float64Array => {
    const whole = new Float64Array(targets.length);
    places.forEach((own, output) => own.forEach((place, i) => (whole[place] = parts[output][i])));
    return whole;
  };
  const identity = places.map((_, output) => new Float64Array(outputs).fill(1, output, output + 1));
  const solution: Solution = {
    logLikelihood: sum(evidences.map(({ logLikelihood }) => logLikelihood)),
    jitter: Float64Array.from(evidences, ({ jitter }) => jitter),
    targetGradient: interleave(evidences.map(({ targetGradient }) => targetGradient!)),
    natives,
    moments: (queries, request, signal) => mixedMoments(natives, identity, queries, request, signal),
    precisions: async (signal) => interleave(await componentPrecisions(natives, signal)),
  };
  if (!problem.gradient) return solution;

  const couplingGradient = new Float64Array(coupling.length);
  evidences.forEach(({ kernelGradient }, a) => (couplingGradient[a * (outputs + 1)] = kernelGradient![0]));
  const noiseGradient = Float64Array.from(evidences, (evidence) => sum(evidence.noiseGradient!));
  return { ...solution, couplingGradient, noiseGradient };
}
