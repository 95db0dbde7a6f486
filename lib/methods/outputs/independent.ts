import { take, takeRows } from '../../core/arrays.js';
import { sum } from '../../core/statistics.js';
import { mixedLatent, solveComponents } from './components.js';
import { type CoupledSolution, observedPlaces, type Problem } from './problem.js';

/** With a diagonal B, each output is a problem of its own on the rows where it was observed. */
export async function solveIndependent(problem: Problem): Promise<CoupledSolution> {
  const { inputs, outputs, targets, noise, coupling } = problem;
  const places = Array.from({ length: outputs }, (_, output) => observedPlaces(problem, output));
  const components = places.map((own, output) => ({
    amplitude: coupling[output * (outputs + 1)],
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
  const solutions = await solveComponents(components, problem);

  const interleave = (parts: Float64Array[]): Float64Array => {
    const whole = new Float64Array(targets.length);
    places.forEach((own, output) => own.forEach((place, i) => (whole[place] = parts[output][i])));
    return whole;
  };
  const gather = (field: 'byTarget' | 'precisions' | 'missed'): Float64Array | undefined =>
    solutions[0][field] && interleave(solutions.map((solution) => solution[field]!));
  const identity = places.map((_, output) => new Float64Array(outputs).fill(1, output, output + 1));
  const solution: CoupledSolution = {
    logLikelihood: sum(solutions.map(({ logLikelihood }) => logLikelihood)),
    jitter: solutions.map(({ jitter }) => jitter[0]),
    byTarget: gather('byTarget'),
    precisions: gather('precisions'),
    missed: gather('missed'),
    posterior: mixedLatent(solveIndependent, solutions, {
      loadings: identity,
      split: (values) => places.map((own) => take(values, own)),
      join: interleave,
    }),
  };
  if (!problem.want.gradient) return solution;

  const byCoupling = new Float64Array(coupling.length);
  solutions.forEach(({ byAmplitude }, a) => (byCoupling[a * (outputs + 1)] = byAmplitude!));
  return { ...solution, byCoupling, noiseSums: Float64Array.from(solutions, ({ byNoise }) => sum(byNoise!)) };
}
