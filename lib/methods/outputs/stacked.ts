// The general case: one exact problem with a row for each observed value. Two more input columns hold the number of
// its output and of the row that it came from.
import type { Moments } from '../../addon/operations.js';
import type { NdArray } from '../../core/arrays.js';
import { meanSquare, sum } from '../../core/statistics.js';
import { observed } from '../../core/training-data.js';
import { Combination, type Kernel } from '../../kernels/kernel.js';
import type { KernelProgram } from '../../kernels/program.js';
import { FlatKernel } from '../../kernels/simple.js';
import { ExactSolver } from '../exact.js';
import type { Latent } from '../types.js';
import { type CoupledSolution, observedPlaces, type OutputsLatent, type Problem } from './problem.js';

/** An RBF kernel this short is exactly zero between different row numbers. */
const ROW_LENGTHSCALE = 0.01;

export async function solveStacked(problem: Problem): Promise<CoupledSolution> {
  const { kernel, inputs, outputs, targets, noise, coupling, want, signal, earlier } = problem;
  const [rows, columns] = inputs.shape;
  const places = observedPlaces(problem);
  // Jitter is one amount for the whole diagonal, so the outputs must be of one size.
  const units =
    earlier?.units ??
    Float64Array.from({ length: outputs }, (_, output) => {
      const values = observed({ data: targets, shape: [rows, outputs] }, output);
      return Math.sqrt(meanSquare(values)) || Math.sqrt(coupling[output * (outputs + 1)]) || 1;
    });
  const perPair = (matrix: Float64Array): Float64Array =>
    matrix.map((entry, i) => entry / units[Math.floor(i / outputs)] / units[i % outputs]);
  const unitOf = (place: number): number => units[place % outputs];
  const gather = (whole: Float64Array): Float64Array =>
    Float64Array.from(places, (place) => whole[place] / unitOf(place));
  const scatter = (values: Float64Array, power: 1 | 2): Float64Array => {
    const whole = new Float64Array(targets.length);
    places.forEach((place, i) => (whole[place] = values[i] / unitOf(place) ** power));
    return whole;
  };

  const emit = (program: KernelProgram): void => {
    // The kernel sees only the data's own columns.
    program.inputColumns = columns;
    program.node('product', 2, []);
    program.node('coregion', outputs, [columns]);
    program.constants(perPair(coupling));
    emitByRow(kernel, program, columns + 1);
  };
  const sites = {
    inputs: stack(inputs, places, outputs, 0),
    targets: gather(targets),
    noise: Float64Array.from(places, (place) => noise[place] / unitOf(place) ** 2),
  };
  const solver = new ExactSolver({ emit }, {});
  const stacked = await solver
    .solve(sites, { ...want, earlier: earlier?.parts[0] }, signal)
    .finally(() => solver.dispose());
  const unstacked = (latent: Latent): OutputsLatent => ({
    way: solveStacked,
    parts: [latent],
    units,
    async moments(queries, request, abort) {
      const all = Array.from({ length: queries.shape[0] * outputs }, (_, place) => place);
      return unstack(
        await latent.moments(stack(queries, all, outputs, rows), request, abort),
        units,
        columns,
      );
    },
    precisions: async (abort) => scatter(await latent.precisions!(abort), 2),
    async withTargets(others, abort) {
      const { posterior, byTarget } = await latent.withTargets!(gather(others), abort);
      return { posterior: unstacked(posterior), byTarget: scatter(byTarget, 1) };
    },
    dispose: () => latent.dispose(),
  });
  const solution: CoupledSolution = {
    logLikelihood: stacked.logLikelihood - sum(places.map((place) => Math.log(unitOf(place)))),
    jitter: Array.from(units, (unit) => stacked.jitter[0] * unit * unit),
    byTarget: scatter(stacked.byTarget!, 1),
    posterior: stacked.posterior && unstacked(stacked.posterior),
  };
  if (!want.gradient) return solution;

  // The addon visits one triangle of the covariance, so only the sum of two mirrored entries has a meaning.
  const lopsided = perPair(stacked.kernelGradient!.subarray(0, outputs * outputs));
  const byCoupling = lopsided.map(
    (entry, i) => (entry + lopsided[(i % outputs) * outputs + Math.floor(i / outputs)]) / 2,
  );
  const noiseSums = new Float64Array(outputs);
  scatter(stacked.byNoise!, 2).forEach((slope, place) => (noiseSums[place % outputs] += slope));
  return { ...solution, byCoupling, noiseSums };
}

/** A white kernel joins the outputs of one row, which are separate points once they are stacked. */
function emitByRow(kernel: Kernel, program: KernelProgram, rowColumn: number): void {
  if (kernel instanceof Combination) {
    program.node(kernel.type, kernel.terms.length, []);
    for (const term of kernel.terms) emitByRow(term, program, rowColumn);
  } else if (kernel instanceof FlatKernel && kernel.type === 'white') {
    program.node('rbf', 0, [rowColumn]);
    program.parameter(kernel.variance);
    // The 0 fills the place of the shape parameter that other radial kernels have.
    program.constants([0, ROW_LENGTHSCALE]);
  } else kernel.emit(program);
}

function stack(points: NdArray, places: readonly number[], outputs: number, firstRow: number): NdArray {
  const columns = points.shape[1];
  const width = columns + 2;
  const data = new Float64Array(places.length * width);
  places.forEach((place, i) => {
    const row = Math.floor(place / outputs);
    for (let c = 0; c < columns; c++) data[i * width + c] = points.data[row * columns + c];
    data[i * width + columns] = place % outputs;
    data[i * width + columns + 1] = firstRow + row;
  });
  return { data, shape: [places.length, width] };
}

/** Goes back to each output's units, and drops the gradients in the two added columns. */
function unstack(moments: Moments, units: Float64Array, columns: number): Moments {
  const { mean, variance, meanGradient, varianceGradient, covariance } = moments;
  const size = mean.length;
  const unitOf = (place: number): number => units[place % units.length];
  const narrow = (gradient: Float64Array, power: 1 | 2): Float64Array =>
    new Float64Array(size * columns).map((_, i) => {
      const place = Math.floor(i / columns);
      return gradient[i + 2 * place] * unitOf(place) ** power;
    });
  covariance?.forEach((_, i) => (covariance[i] *= unitOf(Math.floor(i / size)) * unitOf(i)));
  return {
    mean: mean.map((value, place) => value * unitOf(place)),
    variance: variance?.map((value, place) => value * unitOf(place) ** 2),
    meanGradient: meanGradient && narrow(meanGradient, 1),
    varianceGradient: varianceGradient && narrow(varianceGradient, 2),
    covariance,
  };
}
