// Several objectives, and bounds on outcomes.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { undominatedBoxes } from '../../lib/bayesopt/criteria/boxes.js';
import { scorerFor } from '../../lib/bayesopt/criteria/criteria.js';
import { BayesianOptimizer, continuous, minimize, optimize } from '../../lib/bayesopt/index.js';
import { FittedOutcomes } from '../../lib/bayesopt/outcomes/fitted-outcomes.js';
import { Region } from '../../lib/bayesopt/space/region.js';
import { Random } from '../../lib/core/random.js';
import { mean } from '../../lib/core/statistics.js';
import { expectClose } from '../support/helpers.js';
import { advance, bowl, leastGap, pointsOf, square } from './support.js';

const objectives = { gain: 'maximize', loss: 'minimize' };
/** Its front is loss = gain², where y = 0.3. */
const trade = ({ x, y }) => ({ gain: x, loss: x * x + 4 * (y - 0.3) ** 2, load: x + y });

/** The area that pairs of a gain and a loss dominate, from a gain of 0 and a loss of `worst`. */
function area(pairs, worst = 1) {
  let [total, least] = [0, worst];
  for (const { gain, loss } of pairs.filter(({ gain }) => gain > 0).sort((a, b) => b.gain - a.gain)) {
    total += gain * Math.max(least - loss, 0);
    least = Math.min(least, loss);
  }
  return total;
}

it('the boxes hold each cell that no point dominates exactly once', () => {
  const property = fc.property(
    fc.integer({ min: 2, max: 4 }),
    fc.nat(5),
    fc.nat(),
    (dimensions, count, seed) => {
      const random = new Random(seed);
      const orders = Array.from({ length: dimensions }, () => random.choose(count));
      const points = Array.from({ length: count }, (_, i) => orders.map((order) => order[i] + 1));
      const boxes = undominatedBoxes(points, dimensions);
      const wrong = [];
      for (let index = 0; index < (count + 1) ** dimensions; index++) {
        const cell = orders.map((_, m) => Math.floor(index / (count + 1) ** m) % (count + 1));
        let holders = 0;
        for (let k = 0; k < boxes.length; k += 2 * dimensions)
          holders += Number(cell.every((rank, m) => boxes[k + 2 * m] <= rank && rank < boxes[k + 2 * m + 1]));
        if (holders !== Number(!points.some((point) => point.every((rank, m) => rank <= cell[m]))))
          wrong.push(cell);
      }
      expect(wrong).toEqual([]);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 40 });
});

describe('the score', () => {
  const wavy = ({ x, y }) => ({
    gain: x + 0.3 * Math.sin(9 * y),
    loss: x * x + 0.3 * Math.cos(8 * x * y),
    load: x + Math.sin(5 * y),
  });
  const fitted = (options, count = 7) =>
    advance(
      new BayesianOptimizer({ space: square, objectives, initial: count, compress: false, ...options }),
      wavy,
      count,
    );

  it('is the mean gain in hypervolume over draws from the models', async () => {
    const optimizer = await fitted({ reference: { gain: 0, loss: 1.5 } });
    const both = (points) =>
      Promise.all(['gain', 'loss'].map((outcome) => optimizer.predict(points, { outcome })));
    const [gains, losses] = await both(pointsOf(optimizer.trials));
    const front = Array.from(gains.mean, (gain, i) => ({ gain, loss: losses.mean[i] }));
    const spreadOf = (name) =>
      Math.sqrt(
        mean(optimizer.trials.map(({ values }) => values[name] ** 2)) -
          mean(optimizer.trials.map(({ values }) => values[name])) ** 2,
      );
    const points = [
      { x: 0.95, y: 0.2 },
      { x: 0.4, y: 0.95 },
    ];
    const [gain, loss] = await both(points);
    const random = new Random(1);
    const expected = points.map((_, i) => {
      const draw = ({ mean, sd }) => mean[i] + sd[i] * random.normal();
      const areas = Array.from({ length: 20_000 }, () =>
        area([...front, { gain: draw(gain), loss: draw(loss) }], 1.5),
      );
      return (mean(areas) - area(front, 1.5)) / spreadOf('gain') / spreadOf('loss');
    });
    expectClose((await optimizer.acquisition(points)).map(Math.exp), expected, 0.04);
  });

  it.each([{ max: 0.9 }, { min: 1.2 }, { min: 0.5, max: 0.8 }])(
    'is the same in the engine, with true gradients, under %j',
    async (load) => {
      const { settings, history } = await fitted({ outcomeConstraints: { load } }, 12);
      const outcomes = await FittedOutcomes.learn(settings, history, 0);
      const situation = { settings, region: new Region(settings.domain), ...(await outcomes.anticipate([])) };
      const copies = situation.fitted.map((each) => ({ ...each, models: [{ ...each.models[0] }] }));
      const [native, general] = [
        await scorerFor(situation),
        await scorerFor({ ...situation, fitted: copies }),
      ];
      expect(['climb' in native, 'climb' in general]).toEqual([true, false]);
      const random = new Random(2);
      const rows = { data: new Float64Array(60).map(() => random.uniform()), shape: [30, 2] };
      const [found, expected] = [await native(rows, true), await general(rows, true)];
      for (const key of ['values', 'gradients']) expectClose(found[key], expected[key], 1e-6);
      const at = async (step) =>
        (await native({ ...rows, data: rows.data.map((x, k) => x + (k % 2) * step) }, false)).values;
      const [ahead, behind] = [await at(1e-6), await at(-1e-6)];
      expectClose(
        found.gradients.filter((_, k) => k % 2),
        ahead.map((value, i) => (value - behind[i]) / 2e-6),
        1e-3,
      );
    },
  );
});

describe('a search for a front', () => {
  // The whole front has the area 2/3, and 30 random points reach about 0.55.
  it.each([{}, { batchSize: 5 }, { concurrency: 3 }, { surrogate: 'sparse-gp', updateInterval: 5 }])(
    'covers it, with %j',
    async (options) => {
      const { pareto, best, trials } = await optimize(trade, {
        space: square,
        objectives,
        evaluations: 30,
        seed: 1,
        ...options,
      });
      expect(area(pareto.map(({ values }) => values))).toBeGreaterThan(0.625);
      const isBeaten = ({ values }) =>
        trials.some(
          ({ values: other }) =>
            other.gain >= values.gain &&
            other.loss <= values.loss &&
            (other.gain > values.gain || other.loss < values.loss),
        );
      expect(new Set(pareto)).toEqual(new Set(trials.filter((trial) => !isBeaten(trial))));
      expect([best, trials[0].values, trials[0].value]).toEqual([
        undefined,
        trade(trials[0].point),
        trials[0].point.x,
      ]);
    },
  );

  it('spends few trials on beating an objective that has reached its limit', async () => {
    const sphere = ({ x, y, z }) => {
      const [radius, a, b] = [1 + 4 * (z - 0.5) ** 2, (x * Math.PI) / 2, (y * Math.PI) / 2];
      return {
        p: radius * Math.sin(a),
        q: radius * Math.cos(a) * Math.sin(b),
        r: radius * Math.cos(a) * Math.cos(b),
      };
    };
    const aims = { p: 'minimize', q: 'minimize', r: 'minimize' };
    const { trials } = await optimize(sphere, {
      space: { ...square, z: continuous(0, 1) },
      objectives: aims,
      evaluations: 36,
    });
    const corners = trials.filter(
      ({ values }) => Object.values(values).filter((value) => value < 1e-9).length > 1,
    );
    expect(corners.length).toBeLessThan(10);
  });

  it('is not misled by noise', async () => {
    const random = new Random(3);
    const noisy = (point) => ({
      gain: point.x + 0.05 * random.normal(),
      loss: trade(point).loss + 0.1 * random.normal(),
    });
    const { trials } = await optimize(noisy, { space: square, objectives, evaluations: 40 });
    expect(area(pointsOf(trials).map(trade))).toBeGreaterThan(0.6);
  });

  it('keeps to the bounds on outcomes, and resumes exactly', async () => {
    const options = { space: square, objectives, outcomeConstraints: { load: { max: 0.9 } }, batchSize: 2 };
    const whole = await optimize(trade, { ...options, evaluations: 25 });
    expect(whole.pareto.every(({ values }) => values.load <= 0.9)).toBe(true);
    expect(whole.pareto.length).toBeGreaterThan(8);
    const { optimizer } = await optimize(trade, { ...options, evaluations: 13 });
    const resumed = await (
      await BayesianOptimizer.load(await optimizer.toBytes())
    ).run(trade, { evaluations: 25, batchSize: 2 });
    expect(pointsOf(resumed.trials)).toEqual(pointsOf(whole.trials));
  });
});

describe('a bound on an outcome', () => {
  // A disc of under 1% of the square is feasible. Its nearest point to the origin is 0.95 away.
  const hidden = ({ x, y }) => ({ value: Math.hypot(x, y), purity: 1 - Math.hypot(x - 0.8, y - 0.6) });
  const options = { space: square, outcomeConstraints: { purity: { min: 0.95 } }, seed: 1 };

  it.each([1, 4])('is found though no first trial meets it, in batches of %i', async (batchSize) => {
    const { best, bestPredicted, trials } = await optimize(hidden, {
      ...options,
      evaluations: 37,
      batchSize,
    });
    expect(trials.slice(0, 5).every(({ values }) => values.purity < 0.95)).toBe(true);
    expect(leastGap(trials.slice(5, 9))).toBeGreaterThan(1e-3);
    expect(best.value).toBeLessThan(0.955);
    expect(Math.min(best.values.purity, bestPredicted.trial.values.purity)).toBeGreaterThanOrEqual(0.95);
  });

  it('that nothing meets leaves no best, and loses no trial', async () => {
    const result = await optimize(hidden, {
      ...options,
      outcomeConstraints: { purity: { min: 2 } },
      evaluations: 8,
    });
    expect([result.best, result.pareto, result.trials.length]).toEqual([undefined, [], 8]);
  });
});

it.each([
  [{ objectives: { a: 'max' } }, /objectives\.a must be/],
  [{ objectives: Object.fromEntries([...'abcde'].map((name) => [name, 'minimize'])) }, /1 to 4/],
  [{ objectives: { x: 'minimize' } }, /both an outcome and a variable/],
  [{ objectives, outcomeConstraints: { load: {} } }, /needs min, max or both/],
  [{ objectives, outcomeConstraints: { load: { min: 2, max: 1 } } }, /min below its max/],
  [{ objectives, reference: { gian: 0 } }, /reference has no option 'gian'/],
  [{ objectives, acquisition: 'cb' }, /hypervolume/],
  [{ objectives, batch: 'thompson' }, /one objective/],
  [{ objectives, target: 1 }, /target is for one objective/],
  [{ objectives: { gain: 'maximize', los: 'minimize' } }, /no number for 'los'. Did you mean 'loss'/],
])('refuses %j', (options, message) =>
  expect(optimize(trade, { space: square, evaluations: 2, ...options })).rejects.toThrow(message),
);

it('fails a trial that has NaN for any outcome, and sends minimize to optimize', async () => {
  const optimizer = new BayesianOptimizer({ space: { x: continuous(0, 1) }, objectives });
  expect(await optimizer.tell({ x: 0 }, { gain: 1, loss: NaN })).toMatchObject({
    status: 'failed',
    error: "'loss' was NaN.",
  });
  await expect(minimize(bowl, { space: square, objectives, evaluations: 2 })).rejects.toThrow('use optimize');
});
