import { checkNonNegative, checkOptions } from '../../core/checks.js';
import { checkStepCount, Folding, type InitialStep, toInitialStep } from '../folding.js';
import { defineOptimizer, type Run } from '../run.js';
import type { Optimizer, StopReason } from '../types.js';

export interface SimplexSettings {
  /**
   * The edges of the first simplex: one length, or one for each variable. By default a tenth of max(|start|, 1),
   * or of the distance between the bounds if that is less.
   */
  initialStep?: InitialStep;
  /** Stop when the simplex has shrunk to this fraction of its first size. Default 1e-10. */
  stepTolerance?: number;
}

/** Nelder and Mead's simplex search, with Gao and Han's (2012) coefficients. It needs no gradient. */
export function simplex(settings: SimplexSettings = {}): Optimizer {
  checkOptions('simplex', settings, ['initialStep', 'stepTolerance']);
  const initialStep = toInitialStep(settings.initialStep);
  const { stepTolerance = 1e-10 } = settings;
  checkNonNegative('stepTolerance', stepTolerance);
  return defineOptimizer({
    name: 'simplex',
    usesGradient: false,
    defaults: (size) => ({ relativeTolerance: 1e-12, maxEvaluations: 2000 * (size + 1) }),
    check: (box) => checkStepCount(initialStep, box),
    search(run) {
      const folding = new Folding(
        run,
        initialStep,
        (width, start) => Math.min(Math.max(Math.abs(start), 1), width) / 10,
      );
      return search(run, folding, stepTolerance);
    },
  });
}

/** A simplex can collapse away from any minimum, so a result stands only once a fresh simplex fails to beat it. */
async function search(run: Run, folding: Folding, stepTolerance: number): Promise<StopReason> {
  const polytope = new Simplex(run, folding);
  let unconfirmed = Infinity;
  await polytope.rebuild(1);
  for (;;) {
    await polytope.improve();
    let verdict: StopReason | undefined;
    if (run.isNegligible(polytope.spread())) verdict = 'value-tolerance';
    else if (polytope.isWithin(stepTolerance)) verdict = 'step-tolerance';

    if (verdict && unconfirmed > run.value && !run.isNegligible(unconfirmed - run.value)) {
      unconfirmed = run.value;
      verdict = undefined;
      // Use another size: vertices with equal values on both sides of a minimum would otherwise tie again.
      await polytope.rebuild(-1 / Math.PI);
    } else if (verdict) await folding.landOnBounds();
    const reason = await run.endIteration(verdict);
    if (reason) return reason;
  }
}

interface Vertex {
  coordinates: Float64Array;
  value: number;
}

class Simplex {
  /** From best to worst. */
  private readonly vertices: Vertex[];
  private readonly centroid: Float64Array;
  private readonly point: Float64Array;

  constructor(
    private readonly run: Run,
    private readonly folding: Folding,
  ) {
    this.vertices = [{ coordinates: new Float64Array(folding.size), value: run.value }];
    this.centroid = new Float64Array(folding.size);
    this.point = new Float64Array(run.size);
  }

  /** Keeps the best vertex, and puts the others along the axes from it. */
  async rebuild(edge: number): Promise<void> {
    const { coordinates } = this.vertices[0];
    for (let k = 0; k < coordinates.length; k++) {
      this.vertices[k + 1] = await this.vertexAt(coordinates.with(k, coordinates[k] + edge));
    }
    this.sort();
  }

  /** Replaces the worst vertex by reflection, expansion or contraction, or else shrinks towards the best. */
  async improve(): Promise<void> {
    const { vertices, centroid } = this;
    const { size } = this.folding;
    const dimension = Math.max(size, 2);
    const [best, worst] = [vertices[0], vertices[size]];
    centroid.fill(0);
    for (let j = 0; j < size; j++) {
      for (let k = 0; k < size; k++) centroid[k] += vertices[j].coordinates[k] / size;
    }

    const reflected = await this.between(centroid, worst, -1);
    if (reflected.value < best.value) {
      const expanded = await this.between(centroid, worst, -1 - 2 / dimension);
      vertices[size] = expanded.value < reflected.value ? expanded : reflected;
    } else if (reflected.value < vertices[size - 1].value) vertices[size] = reflected;
    else {
      const better = reflected.value < worst.value ? reflected : worst;
      const contracted = await this.between(centroid, better, 0.75 - 0.5 / dimension);
      if (contracted.value < better.value) vertices[size] = contracted;
      else {
        for (let j = 1; j <= size; j++)
          vertices[j] = await this.between(best.coordinates, vertices[j], 1 - 1 / dimension);
      }
    }
    this.sort();
  }

  spread(): number {
    return this.vertices[this.folding.size].value - this.vertices[0].value;
  }

  /** Whether every vertex is this near the best, or as near as rounding allows. */
  isWithin(distance: number): boolean {
    const best = this.vertices[0].coordinates;
    const isNear = (coordinate: number, k: number): boolean =>
      Math.abs(coordinate - best[k]) <= distance + 4 * Number.EPSILON * best.length * (1 + Math.abs(best[k]));
    return this.vertices.every(({ coordinates }) => coordinates.every(isNear));
  }

  private between(from: Float64Array, to: Vertex, fraction: number): Promise<Vertex> {
    return this.vertexAt(
      from.map((coordinate, k) => coordinate + fraction * (to.coordinates[k] - coordinate)),
    );
  }

  private async vertexAt(coordinates: Float64Array): Promise<Vertex> {
    this.folding.toPoint(coordinates, this.point);
    return { coordinates, value: await this.run.probe(this.point) };
  }

  private sort(): void {
    this.vertices.sort((a, b) => a.value - b.value || 0);
  }
}
