import { describe, expect, it } from 'vitest';
import { fit } from '../../lib/index.js';
import { plotEffect, plotFit, plotImportance, plotMap, plotValidation } from '../../lib/plot/index.js';
import { reliabilityPanel } from '../../lib/plot/calibration.js';
import { curveChart } from '../../lib/plot/fit-curve.js';
import { groupsChart } from '../../lib/plot/fit-groups.js';
import { readSubject } from '../../lib/plot/subject.js';
import { readTableSubject } from '../../lib/plot/table-subject.js';
import { crossValidate, fitTable } from '../../lib/table/index.js';
import { houses, QUICK } from '../table/support.js';

const textsOf = ({ svg }) => Array.from(svg.matchAll(/<text[^>]*>([^<]*)/g), ([, text]) => text);

describe("plots of a table's model", async () => {
  const records = houses(50);
  const model = await fitTable(records, { target: 'price', ...QUICK });

  it('name its columns and its labels', async () => {
    expect(textsOf(await plotImportance(await model.importance()))).toEqual(
      expect.arrayContaining(['area', 'floor']),
    );
    const effects = [await model.effect('area', { points: 3 }), await model.effect('district')];
    expect(textsOf(await plotEffect(effects))).toEqual(expect.arrayContaining(['area', 'harbour', 'price']));
    const test = [{ ...records[0], area: null }, ...houses(5, 2)];
    expect(textsOf(await plotFit(model, { test }))).toEqual(
      expect.arrayContaining(['Observed price', 'Prediction for test rows']),
    );
  });

  it('give each of a few labels its own curve through its own rows', async () => {
    const two = await fitTable(records, { target: 'price', inputs: ['district', 'area'], ...QUICK });
    const subject = await readTableSubject(two, {});
    const { marks } = (await groupsChart(subject, subject.groups)).panels[0];
    const { x, y, color } = marks.find(({ label }) => label === 'river');
    expect(y[200]).toBeCloseTo((await two.predict({ district: 'river', area: x[200] })).mean, 6);
    expect([...marks.find((mark) => mark.kind === 'points' && mark.color === color).y]).toEqual(
      records.filter(({ district }) => district === 'river').map(({ price }) => price),
    );
    expect(textsOf(await plotFit(two))).toEqual(
      expect.arrayContaining(['area', 'price', 'By district', 'hills']),
    );
  });

  it('show held-out residuals and a map', async () => {
    const validation = await crossValidate(records, { target: 'price', folds: 2, ...QUICK });
    expect(textsOf(await plotValidation(validation))).toEqual(
      expect.arrayContaining(['Residuals', 'Calibration']),
    );
    const map = await model.map({ axes: ['area', 'floor'], cells: 20 });
    expect(textsOf(await plotMap(map)).join(' ')).toMatch(/sd of price.*other inputs are held/);
  });
});

describe('plots of other likelihoods', () => {
  const x = Array.from({ length: 45 }, (_, i) => i / 5);

  it('draw counts for each unit of exposure, in a band of true quantiles', async () => {
    const exposure = x.map((_, i) => [2, 4, 8][i % 3]);
    const model = await fit(
      x,
      exposure.map((size, i) => size / 2 + (i % 2) - 1),
      { likelihood: 'poisson', exposure },
    );
    const { marks } = (await curveChart(readSubject(model, {}), { count: 0, seed: 0 })).panels[0];
    const { lower, upper } = marks.find(({ kind }) => kind === 'band');
    expect(
      lower.every((end) => end === 0) && upper.every((end) => Number.isInteger(4 * end) && end < 2),
    ).toBe(true);
    expect(Math.max(...marks.find(({ kind }) => kind === 'points').y)).toBe(0.5);
  });

  it.each([
    [1, 2, 'Probability that y is b'],
    [1, 3, 'Probability that y is each class'],
    [2, 2, 'Probability of b'],
    [2, 3, 'Boundary'],
  ])('draw a classifier of %i inputs and %i classes', async (inputs, classes, text) => {
    const X = x.map((value, i) => [value, Math.sin(i * i)].slice(0, inputs));
    const y = x.map((value) => 'abc'[Math.floor((classes * value) / 9)]);
    const model = await fit(X, y, { kernel: 'rbf', optimize: false });
    expect(textsOf(await plotFit(model, { test: { X, y } }))).toEqual(
      expect.arrayContaining([text, 'Perfect calibration']),
    );
  });

  it('bin probabilities against what happened', () => {
    const chances = Array.from({ length: 60 }, (_, i) => (i % 2 ? 0.9 : 0.2));
    const codes = chances.map((_, i) => (i % 2 ? 1 : Number(i < 20)));
    const data = Float64Array.from(chances.flatMap((chance) => [1 - chance, chance]));
    const { x: predicted, y } = reliabilityPanel({ data, shape: [60, 2] }, codes, ['a', 'b']).marks.at(-1);
    expect([...predicted, ...y]).toEqual([0.2, 0.9, 1 / 3, 1].map((value) => expect.closeTo(value, 9)));
  });
});
