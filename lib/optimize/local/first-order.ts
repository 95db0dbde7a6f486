import { checkBoolean, checkNonNegative, checkOptions, checkPositive } from '../../core/checks.js';
import { invalidArgument } from '../../core/errors.js';
import type { Optimizer } from '../types.js';
import { firstOrder } from './update-rule.js';

export interface SgdSettings {
  /** Default 0.01. */
  learningRate?: number;
  /** The fraction of the velocity that carries over. Default 0.9. */
  momentum?: number;
  /** Use Nesterov's look-ahead. Default false. */
  nesterov?: boolean;
  /** After t iterations the rate is learningRate / (1 + decay · t). Default 0. */
  decay?: number;
}

/** Gradient descent with momentum. The objective may be noisy, as a mini-batch is. */
export function sgd(settings: SgdSettings = {}): Optimizer {
  checkOptions('sgd', settings, ['learningRate', 'momentum', 'nesterov', 'decay']);
  const { learningRate = 0.01, momentum = 0.9, nesterov = false, decay = 0 } = settings;
  checkPositive('learningRate', learningRate);
  checkFraction('momentum', momentum);
  checkBoolean('nesterov', nesterov);
  checkNonNegative('decay', decay);
  return firstOrder('sgd', (size) => {
    const velocity = new Float64Array(size);
    return (i, gradient, iteration) => {
      velocity[i] = momentum * velocity[i] - gradient;
      const heading = nesterov ? momentum * velocity[i] - gradient : velocity[i];
      return (learningRate / (1 + decay * (iteration - 1))) * heading;
    };
  });
}

export interface AdamSettings {
  /** About the largest move of a variable in one iteration. Default 0.01. */
  learningRate?: number;
  /** The decay of the gradient's running mean. Default 0.9. */
  beta1?: number;
  /** The decay of its running mean square. Default 0.999. */
  beta2?: number;
  /** Default 1e-8. */
  epsilon?: number;
}

/** Kingma and Ba's (2015) Adam. The objective may be noisy. */
export function adam(settings: AdamSettings = {}): Optimizer {
  checkOptions('adam', settings, ['learningRate', 'beta1', 'beta2', 'epsilon']);
  const { learningRate = 0.01, beta1 = 0.9, beta2 = 0.999, epsilon = 1e-8 } = settings;
  checkPositive('learningRate', learningRate);
  checkFraction('beta1', beta1);
  checkFraction('beta2', beta2);
  checkPositive('epsilon', epsilon);
  return firstOrder('adam', (size) => {
    const mean = new Float64Array(size);
    const meanSquare = new Float64Array(size);
    let [meanWeight, squareWeight] = [0, 0];
    return (i, gradient, iteration) => {
      if (i === 0) [meanWeight, squareWeight] = [1 - beta1 ** iteration, 1 - beta2 ** iteration];
      mean[i] += (1 - beta1) * (gradient - mean[i]);
      meanSquare[i] += (1 - beta2) * (gradient * gradient - meanSquare[i]);
      return (-learningRate * (mean[i] / meanWeight)) / (Math.sqrt(meanSquare[i] / squareWeight) + epsilon);
    };
  });
}

export interface AdadeltaSettings {
  /** A factor on each move. Default 0.1. */
  learningRate?: number;
  /** The decay of the running mean squares of gradients and moves. Default 0.9. */
  decay?: number;
  /** Added to both mean squares; it sets the size of the first moves. Default 1e-4. */
  epsilon?: number;
}

/** Zeiler's (2012) Adadelta. The objective may be noisy. */
export function adadelta(settings: AdadeltaSettings = {}): Optimizer {
  checkOptions('adadelta', settings, ['learningRate', 'decay', 'epsilon']);
  const { learningRate = 0.1, decay = 0.9, epsilon = 1e-4 } = settings;
  checkPositive('learningRate', learningRate);
  checkFraction('decay', decay);
  checkPositive('epsilon', epsilon);
  return firstOrder('adadelta', (size) => {
    const gradientSquares = new Float64Array(size);
    const moveSquares = new Float64Array(size);
    return (i, gradient) => {
      gradientSquares[i] += (1 - decay) * (gradient * gradient - gradientSquares[i]);
      const move = -gradient * Math.sqrt((moveSquares[i] + epsilon) / (gradientSquares[i] + epsilon));
      moveSquares[i] += (1 - decay) * (move * move - moveSquares[i]);
      return learningRate * move;
    };
  });
}

export interface RpropSettings {
  /** Default 0.1, or the nearer of `minStep` and `maxStep` if they exclude that. */
  initialStep?: number;
  /** The factor on a variable's step when its gradient changes sign. Default 0.5. */
  shrink?: number;
  /** The factor when it keeps its sign. Default 1.2. */
  grow?: number;
  /** Default 1e-6. */
  minStep?: number;
  /** Default 1. */
  maxStep?: number;
}

/** Resilient propagation, in Igel and Hüsken's (2000) form iRprop⁻. It uses only the gradient's signs. */
export function rprop(settings: RpropSettings = {}): Optimizer {
  checkOptions('rprop', settings, ['initialStep', 'shrink', 'grow', 'minStep', 'maxStep']);
  const { shrink = 0.5, grow = 1.2, minStep = 1e-6, maxStep = 1 } = settings;
  checkFraction('shrink', checkPositive('shrink', shrink));
  if (checkPositive('grow', grow) <= 1) throw invalidArgument('grow', 'more than 1', grow);
  if (checkPositive('minStep', minStep) > checkPositive('maxStep', maxStep)) {
    throw invalidArgument('minStep', `at most maxStep, which is ${maxStep}`, minStep);
  }
  const { initialStep = Math.min(Math.max(0.1, minStep), maxStep) } = settings;
  if (checkPositive('initialStep', initialStep) < minStep || initialStep > maxStep) {
    throw invalidArgument('initialStep', `from minStep to maxStep, ${minStep} to ${maxStep}`, initialStep);
  }
  return firstOrder('rprop', (size) => {
    const steps = new Float64Array(size).fill(initialStep);
    const signs = new Int8Array(size);
    return (i, gradient) => {
      const agreement = signs[i] * gradient;
      if (agreement > 0) steps[i] = Math.min(steps[i] * grow, maxStep);
      if (agreement < 0) steps[i] = Math.max(steps[i] * shrink, minStep);
      signs[i] = agreement < 0 ? 0 : Math.sign(gradient);
      return -signs[i] * steps[i];
    };
  });
}

function checkFraction(name: string, value: number): void {
  if (checkNonNegative(name, value) >= 1) throw invalidArgument(name, 'less than 1', value);
}
