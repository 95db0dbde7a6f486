import { describe, expect, it } from 'vitest';
import { GaussianProcess, MultiOutputGP, WarpedGP } from '../../lib/index.js';
import { minimize } from '../../lib/optimize/index.js';
import { logistic, normalEta } from '../../lib/params/index.js';
import { COLORS } from '../../lib/plot/chart/index.js';
import { plotFit, plotSurface, plotTrace, plotTransformation } from '../../lib/plot/index.js';
import { dataset, expectClose } from '../support/helpers.js';
import { elementsOf, proseOf, readPanels, renderedColors, textsOf } from './support.js';

const fitted = ({ X, y }, options?) => new GaussianProcess().fit(X, y, options);
const expectDrawnAt = (drawn, expected) => expectClose(drawn, expected, 2e-3, 1);
const column = (pairs, index) => pairs.map((pair) => pair[index]);
const zip = (first, second) => Array.from(first, (value, i) => [value, second[i]]);

/** Two outputs, the second twice the first and missing in row 0, with a skewed band and no leave-one-out. */
function twoOutputs(model) {
  const pair = (values) => ({
    data: Float64Array.from(Array.from(values).flatMap((value) => [value, 2 * value])),
    shape: [values.length, 2],
  });
  const { X, y } = model.trainingData();
  return {
    data: {},
    parts: { likelihood: {}, methodName: 'grid' },
    trainingData: () => ({ X, y: { ...pair(y), data: pair(y).data.with(1, NaN) } }),
    sample: async (queries, options) => pair((await model.sample(queries, options)).data),
    async predict(queries) {
      const { mean, sd } = await model.predict(queries);
      const quantiles = [-1, 3].map((step) => pair(mean.map((value) => value + step)));
      return { mean: pair(mean), sd: pair(sd), quantiles };
    },
  };
}

describe('plotFit with one input', async () => {
  const data = dataset(25, 1);
  const model = await fitted(data);

  it('draws the data, mean, band and samples where they belong', async () => {
    const [{ points, paths }] = readPanels(await plotFit(model, { test: { X: [1.5], y: [0] }, samples: 2 }));
    expectDrawnAt(points, [...zip(data.X, data.y), [1.5, 0]]);
    expect(paths.filter((path) => path['stroke-dasharray'])).toHaveLength(2);
    const [band, line] = [paths[0].vertices, paths.at(-1).vertices];
    expect(line.at(-1)[0]).toBeGreaterThan(1.5);
    const { mean, sdWithNoise } = await model.predict(column(line, 0));
    const edge = (sign) => mean.map((value, i) => value + sign * 1.95996 * sdWithNoise[i]);
    expectDrawnAt(column(line, 1), mean);
    expectDrawnAt(column(band, 1), [edge(-1), edge(1).reverse()]);
  });

  it('keeps to a range', async () => {
    const [{ points, paths }] = readPanels(await plotFit(model, { range: [0.2, 0.6] }));
    expect(points).toHaveLength(data.X.filter(([x]) => x >= 0.2 && x <= 0.6).length);
    expectDrawnAt([paths.at(-1).vertices[0][0], paths.at(-1).vertices.at(-1)[0]], [0.2, 0.6]);
  });

  it('repeats for a seed', async () => {
    const [a, b, c] = await Promise.all([1, 1, 2].map((seed) => plotFit(model, { seed })));
    expect([a.svg === b.svg, a.svg === c.svg]).toEqual([true, false]);
  });

  it('labels dates', async () => {
    const dated = await fitted({ X: data.X.map(([x]) => Date.UTC(2000, 0) + x * 2e11), y: data.y });
    const figure = await plotFit(dated, { dateInputs: [0], inputNames: ['Day'], outputNames: ['Flow'] });
    expect(textsOf(figure)).toEqual(expect.arrayContaining(['2002', 'Day', 'Flow']));
    const inDays = await fitted({ X: dated.trainingData().X.data.map((time) => time / 864e5), y: data.y });
    const twin = await plotFit(inDays, {
      dateInputs: [0],
      dateUnit: 'days',
      inputNames: ['Day'],
      outputNames: ['Flow'],
    });
    expect(textsOf(twin)).toEqual(textsOf(figure));
  });

  it('gives each output a panel, with the band from its quantiles', async () => {
    const [first, second] = readPanels(await plotFit(twoOutputs(model)));
    expect(first.points).toHaveLength(25);
    expectDrawnAt(column(second.points, 1), data.y.map((value) => 2 * value).slice(1));
    const mean = column(second.paths.at(-1).vertices, 1);
    expectDrawnAt(column(second.paths[0].vertices, 1), [
      mean.map((m) => m - 2),
      mean.map((m) => m + 6).reverse(),
    ]);
  });

  it.each([
    [{ sample: 2 }, /Did you mean 'samples'/],
    [{ samples: -1 }, /samples must be/],
    [{ title: 3 }, /title must be a string/],
    [{ range: [1, 0] }, /from low to high/],
    [{ range: [0, NaN] }, /two finite numbers/],
    [{ inputNames: ['a', 'b'] }, /list of 1 string/],
    [{ dateInputs: [1] }, /dateInputs\[0\]/],
    [{ test: { X: [1, 2], y: [1] } }, /test.y must have shape \[2, 1\]/],
    [{ test: { X: [[1, 2]], y: [1] } }, /test.X must have shape \[1, 1\]/],
    [{ signal: AbortSignal.abort() }, /abort|cancel/i],
  ])('refuses %j', async (options, message) => {
    await expect(plotFit(model, options)).rejects.toThrow(message);
  });

  it('refuses what is not a fitted model', async () => {
    await expect(plotFit(new GaussianProcess())).rejects.toMatchObject({ code: 'NOT_FITTED' });
    await expect(plotFit(null)).rejects.toThrow(/model must be/);
  });
});

describe('plots of two inputs', async () => {
  const model = await fitted(dataset(30, 2, { f: ([a]) => 10 * a }));

  it('map the mean the right way round, and the sd', async () => {
    const range = [
      [0, 1],
      [0, 3],
    ];
    const figure = await plotFit(model, { range });
    const [mean, sd] = readPanels(figure);
    const colorAt = await renderedColors(figure);
    const green = (panel, x, y) => parseInt(colorAt(panel.pixelAt(x, y)).slice(3, 5), 16);
    expect(green(mean, 0.97, 2) - green(mean, 0.03, 2)).toBeGreaterThan(180);
    expectDrawnAt(sd.points, model.trainingData().X);
    expect(textsOf(figure)).toContain('sd of y');
  });

  it('give each output a row', async () => {
    const panels = readPanels(await plotFit(twoOutputs(model)));
    expect(panels.map(({ points }) => points.length)).toEqual([30, 30, 29, 29]);
  });

  it('stack three surfaces with the data', async () => {
    const { svg } = await plotSurface(model, { azimuth: 0, elevation: 0 });
    const heights = (opacity) =>
      elementsOf(svg, 'path')
        .filter((path) => path['fill-opacity'] === opacity)
        .map(({ d }) => Number(d.split(' ')[1]));
    const [mean, band] = [heights('0.7'), heights('0.09')];
    expect(band).toHaveLength(2 * mean.length);
    expect(Math.min(...band)).toBeLessThan(Math.min(...mean));
    expect(Math.max(...band)).toBeGreaterThan(Math.max(...mean));
    // One more in the legend.
    expect(elementsOf(svg, 'circle')).toHaveLength(31);
  });

  it('refuse a surface of other models, or from below', async () => {
    await expect(plotSurface(await fitted(dataset(9, 1)))).rejects.toThrow(/two inputs; this one has 1/);
    await expect(plotSurface(model, { elevation: -5 })).rejects.toThrow(/elevation/);
  });
});

describe('plotFit with more inputs', async () => {
  const [data, test] = [dataset(30, 3), dataset(8, 3, { seed: 2 })];
  const model = await fitted(data);

  it('compares with leave-one-out predictions and test rows', async () => {
    const figure = await plotFit(model, { test });
    const [left, right] = readPanels(figure);
    expectDrawnAt(left.points, zip(data.y, (await model.leaveOneOut()).mean));
    expectDrawnAt(right.points, zip(test.y, (await model.predict(test.X)).mean));
    expect(proseOf(figure)).toMatch(/Leave-one-out prediction.*Prediction for test rows/);
  });

  it('compares each output where it was observed', async () => {
    const y = data.y.map((value, row) => [value, row < 10 ? NaN : value ** 2]);
    const several = await new MultiOutputGP().fit(data.X, y, { optimize: false });
    const predicted = (await several.leaveOneOut()).mean.data.filter((_, i) => i % 2 === 1);
    const figure = await plotFit(several);
    expectDrawnAt(readPanels(figure)[1].points, zip(column(y, 1), predicted).slice(10));
    expect(proseOf(figure)).toContain('One value is left out at a time');
  });

  it('gives a warped model intervals too', async () => {
    const warped = await new WarpedGP().fit(data.X, data.y.map(Math.exp), { optimize: false });
    expect(textsOf(await plotFit(warped))).toContain('95% interval');
    expect(textsOf(await plotFit(model))).toContain('95% interval');
  });

  it('says which rows it predicted when there is no leave-one-out', async () => {
    const plain = twoOutputs(model);
    expect(textsOf(await plotFit(plain))).toContain('Prediction for training rows');
    const tested = proseOf(await plotFit(plain, { test: { X: test.X, y: test.y.map((y) => [y, NaN]) } }));
    expect(tested).toContain('Prediction for test rows');
    expect(tested).not.toContain('training');
  });
});

it.each([1, 2, 3])('draws a single row, and a constant target, with %d inputs', async (inputs) => {
  for (const rows of [1, 6]) {
    const figure = await plotFit(await fitted(dataset(rows, inputs, { f: () => 7, noise: 0 })));
    expect(figure.svg.replace(/base64,[^"]*/g, '')).not.toMatch(/NaN|Infinity|undefined/);
    expect((await figure.toPng({ scale: 0.2 })).length).toBeGreaterThan(0);
  }
});

describe('plotTrace', async () => {
  const model = await fitted(dataset(20, 1));

  it('draws a run against its evaluations', async () => {
    const result = await minimize(([x]) => x ** 4, [1.3], { optimizer: 'simplex' });
    const [{ paths }] = readPanels(await plotTrace(result, { against: 'evaluations' }));
    expectDrawnAt(
      paths[0].vertices,
      result.trace.map(({ evaluations, value }) => [evaluations, value]),
    );
  });

  it('draws the last fit of a model', async () => {
    const [{ paths }] = readPanels(await plotTrace(model));
    expectDrawnAt(column(paths[0].vertices, 1), model.summary().optimization.trace);
  });

  it('draws every run, and counts the failures', async () => {
    const result = await model.copy().optimize({ restarts: 3 });
    const runs = [...result.runs, { status: 'failed' }];
    const figure = await plotTrace({ ...result, runs }, { log: true });
    const [, area] = figure.svg.split('overflow="hidden"');
    const lines = elementsOf(area.split('</svg>')[0], 'path');
    expect(lines.filter(({ stroke }) => stroke === COLORS.grey)).toHaveLength(result.runs.length - 1);
    expect(proseOf(figure)).toContain(`1 of the ${runs.length} runs failed`);
  });

  it('refuses what has no such trace', async () => {
    await expect(plotTrace(await fitted(dataset(5, 1), { optimize: false }))).rejects.toThrow(/no trace/);
    await expect(plotTrace(model, { against: 'evaluations' })).rejects.toThrow(/against must be/);
    await expect(plotTrace([1, 2])).rejects.toThrow(/result must be/);
  });
});

describe('plotTransformation', () => {
  it('takes labels for its axes', async () => {
    const figure = await plotTransformation(logistic(1, 3), { axisLabels: ['Logit', 'Rate'] });
    expect(textsOf(figure)).toEqual(expect.arrayContaining(['Logit', 'Rate']));
  });

  it('draws the value and the slope', async () => {
    const panels = readPanels(await plotTransformation(logistic(1, 3)));
    const [value, slope] = panels.map(({ paths }) => paths.at(-1).vertices);
    expectDrawnAt(
      value,
      value.map(([x]) => [x, 1 + 2 / (1 + Math.exp(-x))]),
    );
    expectDrawnAt(
      slope,
      slope.map(([x]) => [x, 0.5 / Math.cosh(x / 2) ** 2]),
    );
  });

  it('maps a Normal transformation where it is defined', async () => {
    const figure = await plotTransformation(normalEta());
    const [{ pixelAt }] = readPanels(figure);
    const colorAt = await renderedColors(figure);
    // The variance is the second variable less the square of the first.
    expect(colorAt(pixelAt(2, 3))).toBe(COLORS.missing);
    expect(colorAt(pixelAt(1, 3))).not.toBe(COLORS.missing);
  });

  it('refuses a factory that was not called', async () => {
    await expect(plotTransformation(normalEta)).rejects.toThrow(/such as softplus\(\)/);
  });
});
