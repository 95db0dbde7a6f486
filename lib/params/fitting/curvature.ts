// Second-order information, which some of covary's own models offer to the default optimiser.
import { type Layout, type Target, toModel, type Variable } from './layout.js';
import { NODE } from '../tree/node.js';
import type { Param } from '../tree/members.js';

/** A positive semidefinite estimate of the objective's Hessian, in some elements of the Params. */
export interface Curvature {
  /** What each row and column stands for, if anything. An element may appear more than once. */
  elements: readonly (readonly [Param, number] | undefined)[];
  matrix: Float64Array;
}

/** Receives the curvature while the model is evaluated. */
export type CurvatureSink = (curvature: Curvature) => void;

/** The method by which a model says that its `evaluate` can feed a `CurvatureSink`. */
export const OFFERS_CURVATURE = Symbol('offersCurvature');

/** Beyond this, the estimate costs more than the evaluations that it saves. */
const MOST_VARIABLES = 100;

export function canUseCurvature(owner: object, layout: Layout): boolean {
  const offers = (owner as { [OFFERS_CURVATURE]?(): boolean })[OFFERS_CURVATURE]?.() ?? false;
  const { variables, isElementwise } = layout;
  return offers && isElementwise && variables.length <= MOST_VARIABLES && variables.every(isFreeOfUnits);
}

/** Newton's trust region is the same size in every variable. */
function isFreeOfUnits({ node, transformation }: Variable): boolean {
  if (!transformation) return node.defaults?.scale !== undefined;
  return transformation.name === 'exponent' || transformation.name === 'logistic';
}

/** Carries curvatures over to the optimiser's variables, as Jᵀ·H·J, and adds that of the priors. */
export class CurvatureMap {
  /** For each row of the model's matrix, its variable or −1. */
  private places: number[] | undefined;
  private readonly slopes: Float64Array;

  constructor(
    private readonly layout: Layout,
    private readonly target: Target,
  ) {
    this.slopes = new Float64Array(layout.variables.length);
  }

  gather({ elements, matrix }: Curvature, x: Float64Array, hessian: Float64Array): void {
    const { variables } = this.layout;
    const { slopes } = this;
    const places = (this.places ??= elements.map((element) =>
      element ? placeOf(variables, ...element) : -1,
    ));
    const size = variables.length;
    hessian.fill(0);
    for (let i = 0; i < size; i++) {
      const { node, index, transformation, scale, prior } = variables[i];
      slopes[i] = transformation?.gradientFactor(node.values[index], x[i]) ?? scale;
      if (prior) hessian[i * size + i] = this.priorCurvature(variables[i], x[i]);
    }
    for (let a = 0; a < places.length; a++) {
      const i = places[a];
      for (let b = 0; i >= 0 && b < places.length; b++) {
        const j = places[b];
        if (j >= 0) hessian[i * size + j] += slopes[i] * matrix[a * places.length + b] * slopes[j];
      }
    }
  }

  private priorCurvature(variable: Variable, x: number): number {
    const { prior, transformation, scale } = variable;
    const slope = (at: number): number => {
      const theta = toModel(variable, at);
      const jacobian =
        this.target.jacobian === 'none' ? 0 : (transformation?.logJacobianGradient(theta) ?? 0);
      return (
        -(prior!.logDensityGradient(theta) + jacobian) * (transformation?.gradientFactor(theta, at) ?? scale)
      );
    };
    const curvature = (slope(x + 1e-4) - slope(x - 1e-4)) / 2e-4;
    return curvature > 0 && curvature < Infinity ? curvature : 0;
  }
}

function placeOf(variables: readonly Variable[], param: Param, position: number): number {
  return variables.findIndex((variable) =>
    [variable, ...variable.followers].some(({ node, index }) => node === param[NODE] && index === position),
  );
}
