import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { mean } from '../../lib/core/statistics.js';
import { loadModel } from '../../lib/index.js';
import { readTable } from '../../lib/io/index.js';
import { fitTable, loadTableModel } from '../../lib/table/index.js';
import { expectRefusal } from '../io/support.js';
import { DISTRICTS, houses, priceOf, QUICK, rmse } from './support.js';

const FIXTURES = join(import.meta.dirname, '..', 'fixtures');
const DAY = 86_400_000;

it('keeps the mean of a mistyped row among the training targets, and says so', async () => {
  const random = new Random(3);
  const records = Array.from({ length: 150 }, () => {
    const [size, age] = [random.uniform(4, 9), random.uniform()];
    return { size, age, price: Math.exp(Math.sin(size) - age + 0.05 * random.normal()) };
  });
  const model = await fitTable(records, { target: 'price', likelihood: 'lognormal' });
  const [usual, mistyped] = await model.predict([
    { size: 6, age: 0.5 },
    { size: 60, age: 0.5 },
  ]);
  expect(usual.notes).toBeUndefined();
  expect(usual.mean / Math.exp(Math.sin(6) - 0.5)).toBeCloseTo(1, 1);
  // The mean of min(price, ceiling), by simulation from the interval.
  const [median, spread] = [
    Math.sqrt(mistyped.lower * mistyped.upper),
    Math.log(mistyped.upper / mistyped.lower) / 3.92,
  ];
  const ceiling = Math.max(2 * median, ...records.map(({ price }) => price));
  const draws = random.normals(20_000).map((z) => Math.min(median * Math.exp(spread * z), ceiling));
  expect((0.9 * mistyped.mean) / mean(draws)).toBeCloseTo(1, 1);
  expect(mistyped.upper).toBeGreaterThan(5 * ceiling);
  expect(mistyped.notes).toEqual([expect.stringContaining('leaves out that tail')]);
});

describe('a model of records', async () => {
  const model = await fitTable(houses(120), { target: 'price', ...QUICK });
  const house = { area: 100, district: 'centre', garden: true, floor: 2 };

  it('finds the function, with intervals that hold', async () => {
    const others = houses(300, 2);
    const found = await model.predict(others);
    expect(rmse(found, others.map(priceOf))).toBeLessThan(2.5);
    expect(JSON.parse(JSON.stringify(found))).toEqual(found);
    expect(Object.keys(found[0])).toEqual(['mean', 'sd', 'sdWithNoise', 'lower', 'upper']);
    const score = await model.score(others);
    expect(score.rmse).toBeCloseTo(
      rmse(
        found,
        others.map(({ price }) => price),
      ),
      9,
    );
    expect(score.coverage).toBeGreaterThan(0.88);
    expect(model.summary().notes).toEqual([expect.stringMatching(/'id'.*identifier/)]);
    expect(String(model.summary())).toMatch(/lengthscale of area/);
  });

  it('widens the interval by what a missing cell or a new label could add', async () => {
    const [whole, noArea, elsewhere, noFloor] = await model.predict([
      house,
      { ...house, area: null },
      { ...house, district: 'airport' },
      { ...house, floor: undefined },
    ]);
    // 1.5 times the sd of a uniform area is 52, and the districts' sd is 44.
    expect(noArea.sd).toBeGreaterThan(35);
    expect(noArea.sd).toBeLessThan(70);
    expect(elsewhere.sd).toBeGreaterThan(30);
    expect(noFloor.sd).toBeLessThan(2 * whole.sd);
    expect([whole.notes, noArea.notes]).toEqual([undefined, ["'area' is missing."]]);
    expect(elsewhere.notes[0]).toMatch(/'airport', a label that the model has not seen/);
  });

  it('reads a file as it reads records, and one record as a list of one', async () => {
    const table = await readTable(Buffer.from('Floor,garden,district,area\n2,TRUE,centre,100\n'));
    const expected = await model.predict(house);
    expect(await model.predict(table)).toEqual([expected]);
    expect(await model.predict({ ...house, area: '100.0', floor: 2n })).toEqual(expected);
    expect(await model.predict([])).toEqual([]);
  });

  it("gives each column's share of the variance, and its effect", async () => {
    const shares = await model.importance();
    expect(shares.map(({ column }) => column)).toEqual(['area', 'district', 'garden', 'floor']);
    expect(Math.abs(shares[0].importance - 2700 / (2700 + 1919 + 100))).toBeLessThan(0.1);
    const { values, mean, lower, upper } = await model.effect('area', { points: 3 });
    expect((mean[2] - mean[0]) / (values[2] - values[0])).toBeCloseTo(1.5, 1);
    expect(upper[1] - lower[1]).toBeGreaterThan(1);
    expect(upper[1] - lower[1]).toBeLessThan(6);
    const district = await model.effect('district');
    const offsets = district.mean.map((value, i) => value - DISTRICTS[district.values[i]]);
    expect(Math.max(...offsets) - Math.min(...offsets)).toBeLessThan(5);
  });

  it('is saved with its columns, and takes the plain matrix as a model of matrices', async () => {
    const bytes = await model.toBytes();
    const queries = [house, { ...house, area: null, district: 'airport' }];
    const expected = await model.predict(queries);
    const loaded = await loadTableModel(bytes);
    (await loaded.predict(queries)).forEach(({ upper }, i) =>
      expect(upper).toBeCloseTo(expected[i].upper, 6),
    );
    expect(loaded.summary().notes).toEqual(model.summary().notes);

    const plain = await loadModel(bytes);
    expect((await plain.predict([[100, 1, 0, 0, 0, 1, 2]])).mean[0]).toBeCloseTo(expected[0].mean, 6);
    expect(plain.trainingData().X.shape).toEqual([120, 7]);
  });

  it.each([
    [{ ...house, area: 'large' }, 'INVALID_DATA', /records\[0\], column 'area': 'large' is not a number/],
    [{ ...house, area: Infinity }, 'INVALID_DATA', /Infinity is not finite/],
    [{ Area: 1 }, 'INVALID_ARGUMENT', /lacks 'area'.*Did you mean 'Area'/],
    [[[100]], 'INVALID_ARGUMENT', /records\[0\] must be an object/],
  ])('refuses to predict %j', (records, code, message) =>
    expectRefusal(model.predict(records), code, message),
  );
});

describe('inputs', () => {
  it('keeps rows with gaps, and gives them an interval of their own', async () => {
    const gappy = (records) => records.map((record, i) => (i % 4 === 0 ? { ...record, area: null } : record));
    const model = await fitTable(gappy(houses(160)), { target: 'price', ...QUICK });
    expect(model.summary()).toMatchObject({ rows: 160, rowsLeftOut: 0 });
    const others = gappy(houses(400, 2));
    const [lacking, whole] = [true, false].map((lacks) =>
      others.filter(({ area }) => (area === null) === lacks),
    );
    expect((await model.score(lacking)).coverage).toBeGreaterThan(0.88);
    expect((await model.score(whole)).mnlp).toBeLessThan(3.3);
  });

  it('is not misled by a few gaps', async () => {
    const records = houses(80).map((record, i) => (i % 20 === 0 ? { ...record, area: NaN } : record));
    const model = await fitTable(records, { target: 'price', ...QUICK });
    expect((await model.score(houses(200, 2))).rmse).toBeLessThan(8);
  });

  it('carries the cycle of the week into the future, from Dates or from text', async () => {
    const random = new Random(1);
    const day = (i) => new Date(Date.UTC(2024, 0, 1) + i * DAY);
    const level = (i) => (i % 7 >= 5 ? 30 : 10);
    const records = Array.from({ length: 70 }, (_, i) => ({
      day: day(i),
      sales: level(i) + random.normal(),
    }));
    const model = await fitTable(records, { target: 'sales', ...QUICK });
    const later = Array.from({ length: 14 }, (_, i) => 70 + i);
    const found = await model.predict(later.map((i) => ({ day: day(i).toISOString().slice(0, 10) })));
    expect(rmse(found, later.map(level))).toBeLessThan(1);
  });

  it('learns many labels of few rows each', async () => {
    const random = new Random(1);
    const levels = random.normals(80);
    const draw = (_, i) => ({
      shop: `s${i % 80}`,
      x: random.uniform(),
      y: levels[i % 80] + 0.3 * random.normal(),
    });
    const model = await fitTable(Array.from({ length: 320 }, draw), { target: 'y', ...QUICK });
    const { rmse, coverage } = await model.score(Array.from({ length: 400 }, draw));
    // The mean of a shop's four rows would give 0.335.
    expect(rmse).toBeLessThan(0.37);
    expect(coverage).toBeGreaterThan(0.9);
  });

  it('places an ordered label that it has not seen between its neighbours', async () => {
    const sizes = ['XS', 'S', 'M', 'L', 'XL'];
    const records = Array.from({ length: 40 }, (_, i) => [0, 1, 3, 4][i % 4]).map((rank, i) => ({
      size: sizes[rank],
      weight: 10 * rank + Math.sin(i * i),
    }));
    const model = await fitTable(records, { target: 'weight', kinds: { size: sizes }, ...QUICK });
    expect(Math.abs((await model.predict({ size: 'M' })).mean - 20)).toBeLessThan(1.5);
    await expectRefusal(
      fitTable(records, { target: 'weight', kinds: { size: ['S', 'L'] } }),
      'INVALID_DATA',
      /'XS' is not among/,
    );
  });

  it('warns of a column that gives the target away', async () => {
    const records = houses(60).map((house) => ({ ...house, tax: Math.log(house.price) }));
    const { warnings } = (await fitTable(records, { target: 'price', optimize: false, ...QUICK })).summary();
    expect(warnings.filter((warning) => /gives the target/.test(warning))).toEqual([
      expect.stringMatching(/'tax'/),
    ]);
  });

  it.each([
    [houses(5), { target: 'prise' }, 'INVALID_ARGUMENT', /Did you mean 'price'/],
    [[], { target: 'y' }, 'INVALID_ARGUMENT', /is empty/],
    [
      [
        { x: 1, y: 1 },
        { x: 'two', y: 2 },
      ],
      { target: 'y' },
      'INVALID_DATA',
      /records\[1\], column 'x'/,
    ],
    [[{ x: '01/02/2024', y: 1 }], { target: 'y' }, 'INVALID_DATA', /more than one date/],
    [
      [null, 3, -1].map((y, x) => ({ x, y })),
      { target: 'y', likelihood: 'poisson' },
      'INVALID_DATA',
      /'y' at records\[2\] is -1/,
    ],
  ])('refuses case %#', (records, options, code, message) =>
    expectRefusal(fitTable(records, options), code, message),
  );
});

describe('targets', () => {
  it('of labels come back as they were given, with their probabilities', async () => {
    const dear = (house) => ({ ...house, price: undefined, dear: house.price > 390 });
    const model = await fitTable(houses(100).map(dear), { target: 'dear' });
    const found = await model.predict({ area: 150, district: 'centre', garden: true, floor: 1 });
    expect([model.classes, found.label]).toEqual([[false, true], true]);
    expect(found.probabilities.true + found.probabilities.false).toBeCloseTo(1, 9);
    expect((await model.score(houses(200, 2).map(dear))).accuracy).toBeGreaterThan(0.88);
    expect((await model.effect('area', { points: 2 })).mean.map(Math.round)).toEqual([0, 1]);
  });

  it('of counts scale with their exposure', async () => {
    const records = Array.from({ length: 40 }, (_, i) => ({
      x: i,
      hours: 1 + (i % 5),
      calls: 6 * (1 + (i % 5)) + (i % 3) - 1,
    }));
    const model = await fitTable(records, { target: 'calls', exposure: 'hours' });
    const [long, unit] = await model.predict([{ x: 20, hours: 10 }, { x: 20 }]);
    expect(long.mean / unit.mean).toBeCloseTo(10, 6);
    expect(Math.abs(unit.mean - 6)).toBeLessThan(0.5);
    expect([long.lower, long.upper].every(Number.isInteger)).toBe(true);
  });

  it('that are discounted are named by their place among the records', async () => {
    const records = Array.from({ length: 40 }, (_, x) => ({
      x,
      y: x === 2 ? null : x === 20 ? 500 : x + Math.sin(x * x),
    }));
    expect((await fitTable(records, { target: 'y', likelihood: 'student' })).summary().discounted).toEqual([
      20,
    ]);
  });
});

describe('a saved table model', () => {
  it('with every kind of feature predicts what it did when it was written', async () => {
    const model = await loadTableModel(join(FIXTURES, 'tables', 'features.covary'));
    const { records, predictions } = JSON.parse(
      readFileSync(join(FIXTURES, 'tables', 'features.json'), 'utf8'),
    );
    (await model.predict(records)).forEach(({ mean, upper }, i) => {
      expect(mean).toBeCloseTo(predictions[i].mean, 6);
      expect(upper).toBeCloseTo(predictions[i].upper, 6);
    });
  });

  it("from the first release's command line takes records", async () => {
    const model = await loadTableModel(join(FIXTURES, 'formats', 'batch-1', 'fits', 'models', 'a.covary'));
    const then = await readTable(join(FIXTURES, 'formats', 'batch-1', 'fits', 'predictions', 'a.csv'));
    expect(rmse(await model.predict(then), then.numbers('mean'))).toBeLessThan(1e-6);
  });
});
