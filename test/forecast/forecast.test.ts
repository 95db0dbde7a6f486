import { describe, expect, it } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { mean } from '../../lib/core/statistics.js';
import { fitSeries } from '../../lib/forecast/fitting.js';
import { backtest, forecast } from '../../lib/forecast/index.js';
import { findSeasons } from '../../lib/forecast/seasons.js';
import { GaussianProcess, loadModel } from '../../lib/index.js';
import { plotComponents, plotForecast } from '../../lib/plot/index.js';
import { expectClose, failure, onEachInstructionSet } from '../support/helpers.js';

const list = (length, at) => Array.from({ length }, (_, i) => at(i));
const wave = (t, period) => Math.sin((2 * Math.PI * t) / period);
const shape = (t) => 50 + 0.2 * t + 5 * wave(t, 12) + (t % 12 === 11 ? 6 : 0);
function noisy(length, f = shape, sd = 1, seed = 1) {
  const random = new Random(seed);
  return list(length, (t) => f(t) + sd * random.normal());
}
const missOf = ({ median }, f, first) => mean(median.map((value, i) => Math.abs(value - f(first + i))));

onEachInstructionSet(() => {
  it('filters side by side to what the exact model predicts', async () => {
    const steps = Float64Array.from({ length: 45 }, (_, i) => i + Math.floor(i / 9));
    const values = steps.slice(0, 44).map((t, i) => shape(t) + Math.sin(i * i) + (i > 25 ? 40 : 0));
    const regressors = [steps.map((t) => Math.cos(t * t))];
    const series = {
      steps,
      values,
      regressors,
      seasons: [4, 12],
      power: 'learnt' as const,
      findsBreaks: true,
      pace: 4,
    };
    const { rows, setting, members } = await fitSeries(series, undefined);
    expect(setting.structure.shape.shifts).toBe(1);
    const width = rows.inputs.shape[1];
    const X = list(45, (i) => Array.from(rows.inputs.data.subarray(width * i, width * (i + 1))));
    const isKept = (_, row) => !Number.isNaN(rows.values[row]);
    for (const { run } of members.slice(0, 5)) {
      const exact = new GaussianProcess({
        kernel: setting.structure.kernel(run.point, 1),
        mean: 0,
        noiseVariance: run.noise,
      });
      await exact.fit(X.filter(isKept), run.targets.filter(isKept), { optimize: false });
      const { mean, sdWithNoise } = await exact.predict([X[44]]);
      expectClose([run.means[44], run.variances[44]], [mean[0], sdWithNoise[0] ** 2], 1e-5, 1);
    }
  });
});

describe('a forecast', () => {
  it('finds the step, the season and the trend, through gaps and in any order', async () => {
    const months = list(96, (i) => `${2010 + Math.floor(i / 12)}-${String(1 + (i % 12)).padStart(2, '0')}`);
    const values = noisy(96).map((value, i) => (i % 13 === 5 ? null : value));
    const result = await forecast(values.toReversed(), {
      times: months.toReversed(),
      horizon: 14,
      quantiles: [0.2, 0.8],
    });
    expect([result.step, result.seasons, result.times[0], result.times[13], result.unusual]).toEqual([
      '1 month',
      [12],
      '2018-01',
      '2019-02',
      [],
    ]);
    expect(missOf(result, shape, 96)).toBeLessThan(0.9);
    const { lower, quantiles, median, upper, components, past } = result;
    median.forEach((middle, i) => {
      const rising = [lower[i], quantiles[0][i], middle, quantiles[1][i], upper[i]];
      expect(rising).toEqual(rising.toSorted((a, b) => a - b));
    });
    expectClose(
      components.trend.map((value, i) => value + components.season12[i]),
      median,
    );
    expectClose(past.components.trend.at(-1), 50 + 0.2 * 95 + 0.5, 0.02);
  });

  it('does not depend on the units', async () => {
    const values = noisy(40);
    const [plain, scaled] = await Promise.all(
      [1, 1e9].map((unit) =>
        forecast(
          values.map((value) => unit * value),
          { horizon: 5, seasons: [12] },
        ),
      ),
    );
    expectClose(
      scaled.upper.map((value) => value / 1e9),
      plain.upper,
      1e-3,
    );
  });

  it('has a band that holds about what it claims', async () => {
    let inside = 0;
    for (let seed = 0; seed < 60; seed++) {
      const random = new Random(seed);
      let level = -5;
      const values = list(66, (t) => (level += 0.4 * random.normal()) + 2 * wave(t, 4) + random.normal());
      const { lower, upper } = await forecast(values.slice(0, 60), { horizon: 6, seasons: [4], level: 0.8 });
      inside += values.slice(60).filter((value, i) => value >= lower[i] && value <= upper[i]).length / 360;
    }
    expectClose(inside, 0.83, 0.08, 1);
  });

  it('finds the logarithm for a season that grows with the level', async () => {
    const values = noisy(96, (t) => 0.025 * t + 0.3 * wave(t, 12), 0.03).map(Math.exp);
    const result = await forecast(values, { horizon: 12 });
    expect(result.power).toBeLessThan(0.2);
    expectClose(
      result.median,
      list(12, (i) => Math.exp(0.025 * (96 + i) + 0.3 * wave(96 + i, 12))),
      0.08,
    );
  });

  it('names outliers and a shift of level, and is not bent by them', async () => {
    const shifted = (t) => shape(t) + (t >= 70 ? 25 : 0);
    const values = noisy(90, shifted);
    [values[4], values[40], values[86]] = [400, 2, 160];
    const result = await forecast(values, { horizon: 12 });
    expect(result.unusual.map(({ kind, index }) => `${kind} ${index}`)).toEqual([
      'outlier 4',
      'outlier 40',
      'shift 70',
      'outlier 86',
    ]);
    expect(missOf(result, shifted, 90)).toBeLessThan(1.3);
    expect(result.upper[0] - result.lower[0]).toBeLessThan(9);
  });

  it('allows for more shifts where they keep coming, in its band and its paths', async () => {
    const levels = [0, 12, 3, 16, 5];
    const [once, often] = await Promise.all(
      [(t) => 12 * Number(t >= 80), (t) => levels[Math.floor(t / 40)]].map((level) =>
        forecast(
          noisy(200, (t) => 100 + level(t)),
          { horizon: 30, seasons: [] },
        ),
      ),
    );
    expect(once.upper[29] - once.lower[29]).toBeLessThan(8);
    // Three shifts of about 11 in 200 steps give an sd of 7 after 30.
    expectClose(often.upper[29] - often.lower[29], 28, 0.25);
    const { data } = await often.sample({ count: 500, seed: 1 });
    const gaps = list(500, (path) => Math.abs(data[30 * path + 29] - data[30 * path + 28]));
    expect(mean(gaps)).toBeLessThan(2.5);
  });

  it('follows a last jump of a smooth series in part, but not a slip of the pen', async () => {
    const random = new Random(5);
    let level = 100;
    const walk = list(40, () => (level += 1 + random.normal()));
    const [fall, slip] = await Promise.all(
      [level - 9, 10 * level].map((last) => forecast([...walk, last], { horizon: 1, seasons: [] })),
    );
    expect(fall.median[0]).toBeLessThan(level - 1);
    expect([fall.lower[0] < level - 8, fall.upper[0] > level]).toEqual([true, true]);
    expect(fall.notes).toContainEqual(expect.stringMatching(/new level a chance of \d\d%/));
    expectClose(slip.median[0], level + 2, 0.05);
  });

  it('finds the year in three years of weeks, but not in a random walk', async () => {
    const times = list(160, (week) => new Date(Date.UTC(2019, 0, 7 + 7 * week)));
    const yearly = (t) => 100 + 20 * wave(t, 52.18) + 8 * wave(t, 26.09);
    expect(missOf(await forecast(noisy(160, yearly, 4), { times, horizon: 26 }), yearly, 160)).toBeLessThan(
      3,
    );
    let level = 100;
    const walk = noisy(160, () => 0).map((step) => (level += step));
    expect((await forecast(walk, { times, horizon: 1 })).seasons).toEqual([]);
  });

  it('leaves out the zeros before a launch, but not a night', async () => {
    const launched = noisy(120, () => 40, 5).fill(0, 0, 70);
    const { lower, upper, notes, past } = await forecast(launched, { horizon: 1 });
    expect([lower[0] > 25, upper[0] < 55, past.times[0]]).toEqual([true, true, 70]);
    expect(notes).toContainEqual(expect.stringMatching(/first 70 values are zeros/));
    const sunshine = noisy(96, () => 40, 5).map((value, t) => (t % 24 < 12 ? 0 : value));
    expect((await forecast(sunshine, { horizon: 1, seasons: [24] })).past.times[0]).toBe(0);
  });

  it('keeps a narrow band for large counts between closed days', async () => {
    const visitors = noisy(140, () => 400, 10).map((value, t) => (t % 7 === 6 ? 0 : Math.round(value)));
    const { lower, upper } = await forecast(visitors, { horizon: 7, seasons: [7] });
    expectClose(upper[0] - lower[0], 44, 0.25);
    expect([lower[6], upper[6] < 30, upper.every(Number.isInteger)]).toEqual([0, true, true]);
  });

  it('learns the effect of regressors', async () => {
    const random = new Random(2);
    const [price, holiday] = [list(110, () => random.uniform(3, 7)), list(110, (t) => t % 17 === 2)];
    const truth = (t) => 0.1 * t - 4 * price[t] + 9 * holiday[t];
    const result = await forecast(noisy(100, truth, 0.5), { horizon: 10, regressors: { price, holiday } });
    expect(missOf(result, truth, 100)).toBeLessThan(0.5);
    expectClose(
      result.components.holiday,
      holiday.slice(100).map((flag) => 9 * flag),
      0.08,
      1,
    );
  });

  it('gives whole quantiles, none negative, for counts with many zeros', async () => {
    const random = new Random(3);
    const values = list(150, () => (random.uniform() < 0.25 ? 1 + random.integer(3) : 0));
    const result = await forecast(values, { horizon: 4 });
    expect([result.distribution, ...result.lower, ...result.median]).toEqual([
      'counts',
      ...new Array(8).fill(0),
    ]);
    expect(result.upper.every((value) => [2, 3, 4].includes(value))).toBe(true);
    expect(result.mean.every((value) => value > 0.2 && value < 0.7)).toBe(true);
  });

  it.each([
    [[7]],
    [[3, 5]],
    [[-2, NaN, 1, 0]],
    [[0, 0, 0]],
    [new Array(30).fill(4)],
    [list(20, (t) => 2 * t - 9)],
  ])('survives %j', async (values) => {
    for (const seasons of [undefined, [12]]) {
      const { lower, median, upper, mean } = await forecast(values, { horizon: 3, seasons });
      expect([...lower, ...upper, ...mean].every(Number.isFinite)).toBe(true);
      expect(lower[0] <= median[0] && median[0] <= upper[0]).toBe(true);
      expect(Math.abs(median[0] - values.at(-1))).toBeLessThan(3);
    }
  });

  it('draws paths that agree with its quantiles, and move together', async () => {
    const random = new Random(4);
    let level = 100;
    const result = await forecast(
      list(80, () => (level += random.normal())),
      { horizon: 6, level: 0.8 },
    );
    const { data, shape } = await result.sample({ count: 4000, seed: 1 });
    expect(shape).toEqual([4000, 6]);
    const at = (ahead) => list(4000, (path) => data[6 * path + ahead]);
    expectClose(mean(at(5).map((value) => Number(value > result.upper[5]))), 0.1, 0.02, 1);
    expect(
      mean(at(5).map((value, path) => Number(value > result.median[5] === at(4)[path] > result.median[4]))),
    ).toBeGreaterThan(0.75);
  });

  it('has a model that predicts its components, and can be saved', async () => {
    const result = await forecast(noisy(60), { horizon: 3, seasons: [12], transform: 'none' });
    const model = await loadModel(await result.model.toBytes());
    expectClose(
      (await model.predict([60, 61, 62], { term: 'season12' })).mean,
      result.components.season12,
      1e-6,
      1,
    );
  });

  it('is drawn', async () => {
    const result = await forecast(noisy(60).with(30, 200), { horizon: 3, seasons: [12] });
    expect((await plotForecast(result, { actual: [60, 63, 66] })).svg).toMatch(
      /95% band[^]*What happened[^]*Outlier/,
    );
    expect((await plotComponents(result)).svg).toMatch(/trend[^]*season of 12[^]*remainder/);
  });

  it.each([
    [[1, 2], {}, /horizon must be/],
    [[NaN], { horizon: 1 }, /no values/],
    [[1, '2'], { horizon: 1 }, /index 1 is "2"/],
    [[1, 2], { horizon: 1, times: [1] }, /2 values, but 1 times/],
    [[1, -2], { horizon: 1, transform: 'log' }, /index 1 is -2/],
    [[1, 2], { horizon: 1, seasons: [1.5] }, /seasons must be/],
    [[1, 2], { horizon: 2, regressors: { price: [1, 2] } }, /price needs 4 numbers/],
    [[1, 2], { horizon: 1, regressors: { price: [1, 2, NaN] } }, /price is missing at index 2/],
  ])('refuses %j with %j', async (values, options, message) => {
    expect((await failure(forecast(values, options))).message).toMatch(message);
  });
});

describe('seasons that are not given', () => {
  const found = (values) =>
    findSeasons(Float64Array.from(values.keys()), Float64Array.from(values), undefined);

  it('are found several at once', async () => {
    const busy = (t) => 10 + 3 * wave(t, 24) + wave(t, 12) + (t % 168 >= 120 ? -2 - 2 * wave(t, 24) : 0);
    expect(await found(noisy(1200, busy, 0.3))).toEqual([24, 168]);
    expect(await found(noisy(600, (t) => 3 * wave(t, 7) + 2 * wave(t, 30), 0.5))).toEqual([7, 30]);
  });

  it('include the year beside a week, though it shows mostly in sharp holidays', async () => {
    const daily = (t) => 3 * wave(t, 7) + 0.5 * wave(t, 365.25) - (t % 365.25 < 9 ? 3 : 0);
    expect(await found(noisy(2000, daily, 0.3))).toEqual([7, 365.25]);
  });

  it('need not be whole, nor sinusoids', async () => {
    expect((await found(noisy(600, (t) => wave(t, 29.53), 0.3)))[0]).toBeCloseTo(29.53, 0);
    expect(await found(noisy(140, (t) => (t % 7 === 0 ? 5 : 0), 0.5))).toEqual([7]);
  });

  it('are whole where a great peak allows it', async () => {
    const periods = list(12, (seed) => found(noisy(120, (t) => 50 + 8 * wave(t, 12), 2, seed + 1)));
    expect(await Promise.all(periods)).toEqual(new Array(12).fill([12]));
  });

  it('are seldom seen in noise or in a random walk', async () => {
    let seen = 0;
    for (let seed = 0; seed < 100; seed++) {
      let level = 0;
      const values = noisy(150, () => 0, 1, seed).map((step) => (seed % 2 ? (level += step) : step));
      seen += (await found(values)).length;
    }
    expect(seen).toBeLessThan(5);
  });
});

it('backtests against repeating the last season, with nothing from after the origin', async () => {
  const values = noisy(84);
  const { folds, ratio } = await backtest(values, { horizon: 6, seasons: [12], folds: 2 });
  const { median } = await forecast(values.slice(0, 72), { horizon: 6, seasons: [12] });
  expect(folds.map(({ origin }) => origin)).toEqual([71, 77]);
  expectClose(folds[0].error, mean(median.map((value, i) => Math.abs(value - values[72 + i]))));
  expectClose(folds[0].naiveError, mean(list(6, (i) => Math.abs(values[72 + i] - values[60 + i]))));
  expect(ratio).toBeLessThan(0.7);
  expect((await failure(backtest(values, { horizon: 30, folds: 3 }))).message).toMatch(/room for 2 folds/);
});
