import { Random } from '../../core/random.js';
import { clamp } from '../../core/statistics.js';
import { type Layout, toModel, toOptimizer, type Variable } from './layout.js';
import { type Element, type Interval, pathOf } from '../tree/node.js';
import { intersect, isOnEdge, REAL_LINE, ruleOf, valueOf } from '../tree/rules.js';
import { entryOf } from '../tree/values.js';

/** A free element that ended on a bound. */
export interface BoundHit {
  path: string;
  /** Its row-major position in the Param. */
  index: number;
  side: 'lower' | 'upper';
  /** The bound, in the parameter's own units. */
  bound: number;
}

/** How near to a bound, in the optimiser's variable, counts as on it. */
const CLOSE = 1e-6;
/** A start on the edge of a bounded constraint, where the gradient vanishes, moves in by this much of the range. */
const INSET = 1e-3;

/** Where a search over a layout's variables starts and may go. */
export class SearchBox {
  readonly start: Float64Array;
  /** The bounds on the optimiser's variables. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** The same, in the parameters' units. */
  private readonly limits: Interval[];

  /** @param takesDefaults whether default bounds apply to a variable that has none of the user's */
  constructor(
    private readonly layout: Layout,
    takesDefaults: (variable: Variable) => boolean = () => true,
  ) {
    const { variables } = layout;
    this.limits = variables.map((variable) => {
      const defaults = takesDefaults(variable) ? defaultBounds(variable) : undefined;
      const both = intersect(variable.limits, defaults);
      return both.lower <= both.upper ? both : variable.limits;
    });
    this.start = layout.read(variables.map((variable, i) => startingValue(variable, this.limits[i])));
    this.lower = new Float64Array(variables.length);
    this.upper = new Float64Array(variables.length);
    variables.forEach((variable, i) => {
      ({ lower: this.lower[i], upper: this.upper[i] } = optimizerInterval(variable, this.limits[i]));
    });
  }

  /** A random start: from the prior, or else the restart range, or else the user's bounds, or else N(0, 1). */
  draw(random: Random): Float64Array {
    const { variables, pairs } = this.layout;
    const x = Float64Array.from(variables, (variable, i) => {
      const box = { lower: this.lower[i], upper: this.upper[i] };
      return clamp(drawVariable(variable, box, random), box.lower, box.upper);
    });
    for (const { transformation, places } of pairs) {
      // Drawn directly in the optimiser's variables, half of these starts would have a negative variance.
      const theta = transformation.initialize(places.map((place) => x[place]));
      [x[places[0]], x[places[1]]] = transformation.inverse(theta);
    }
    return x;
  }

  boundsHit(x: Float64Array): BoundHit[] {
    const hits: BoundHit[] = [];
    this.layout.variables.forEach((variable, i) => {
      if (variable.isPaired) return;
      const theta = toModel(variable, x[i]);
      const domain = variable.transformation ?? REAL_LINE;
      const width = widthOf(domain);
      const limits = intersect(this.limits[i], domain);
      for (const side of ['lower', 'upper'] as const) {
        const bound = limits[side];
        const isClose =
          bound === domain[side]
            ? width < Infinity && Math.abs(theta - bound) <= CLOSE * width
            : theta === bound ||
              Math.abs(toOptimizer(variable, theta) - toOptimizer(variable, bound)) <= CLOSE;
        if (isClose) hits.push({ path: pathOf(variable.node), index: variable.index, side, bound });
      }
    });
    return hits;
  }
}

/** The default bounds that apply to a variable, widened to hold its value unless that is on an edge. */
function defaultBounds(variable: Variable): Interval | undefined {
  const rule = ruleOf(variable);
  const domain = variable.transformation ?? REAL_LINE;
  if (rule.bounds || variable.isPaired || isBounded(domain)) return undefined;

  let [lower, upper] = [Infinity, -Infinity];
  for (const { node, index } of [variable, ...variable.followers]) {
    if (!node.defaults?.lower) continue;
    lower = Math.min(lower, entryOf(node.defaults.lower, index));
    upper = Math.max(upper, entryOf(node.defaults.upper!, index));
  }
  // Bounds meant for another constraint, such as a positive one where the user has put a negative, say nothing.
  if (lower > upper || upper <= domain.lower || lower >= domain.upper) return undefined;
  const value = valueOf(variable);
  return isOnEdge(rule, value)
    ? { lower, upper }
    : { lower: Math.min(lower, value), upper: Math.max(upper, value) };
}

/** The far end of a clipped transformation only guards against overflow, so a width like that counts as none. */
function widthOf({ lower, upper }: Interval): number {
  return upper - lower < 1e100 ? upper - lower : Infinity;
}

function isBounded(interval: Interval): boolean {
  return widthOf(interval) < Infinity;
}

function startingValue(variable: Variable, { lower, upper }: Interval): number {
  const { transformation, prior } = variable;
  let theta = clamp(valueOf(variable), lower, upper);
  if (transformation && isOnEdge(ruleOf(variable), theta)) {
    const width = widthOf(transformation);
    if (width === Infinity) theta = transformation.initialize(0);
    else theta += (theta === transformation.lower ? INSET : -INSET) * width;
  }
  if (prior && !Number.isFinite(prior.logDensity(theta))) theta = prior.sample(new Random());
  return clamp(theta, lower, upper);
}

/** The x for which θ lies in an interval. An end at or beyond the edge of the domain is open. */
function optimizerInterval(variable: Variable, { lower, upper }: Interval): Interval {
  const { transformation, scale } = variable;
  if (variable.isPaired) return REAL_LINE;
  if (!transformation) return { lower: lower / scale, upper: upper / scale };
  const [before, after] = [transformation.forward(-1), transformation.forward(1)];
  const open = after < before ? -Infinity : Infinity;
  const to = upper < transformation.upper ? transformation.inverse(upper) : open;
  // Under an even transformation, such as the square, θ rises again on the other side of zero.
  const from = lower > transformation.lower ? transformation.inverse(lower) : after === before ? -to : -open;
  return { lower: Math.min(from, to), upper: Math.max(from, to) };
}

function drawVariable(variable: Variable, box: Interval, random: Random): number {
  const { prior, transformation = REAL_LINE } = variable;
  if (prior) {
    const theta = prior.sample(random);
    if (theta > transformation.lower && theta < transformation.upper) return toOptimizer(variable, theta);
  }
  const restartRange = restartRangeOf(variable);
  const range = restartRange && intersect(optimizerInterval(variable, restartRange), box);
  if (range && range.lower <= range.upper && isBounded(range))
    return random.uniform(range.lower, range.upper);
  if (isBounded(variable.limits) && isBounded(box)) return random.uniform(box.lower, box.upper);
  return random.normal();
}

function restartRangeOf({ node, index }: Element): Interval | undefined {
  const { restartLower, restartUpper } = node.defaults ?? {};
  return restartLower && { lower: entryOf(restartLower, index), upper: entryOf(restartUpper!, index) };
}

/** The bounds that the user's own limits put on each variable, with no defaults. */
export function usersBox({ variables }: Layout): Interval[] {
  return variables.map((variable) => optimizerInterval(variable, variable.limits));
}
