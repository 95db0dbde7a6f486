import { expect, it } from 'vitest';
import { explore, reconstruct } from '../../lib/image/index.js';
import {
  plotExploration,
  plotHyperparameters,
  plotImage,
  plotInducingPoints,
  plotQueryPoints,
  plotReconstruction,
} from '../../lib/plot/index.js';
import { proseOf, readPanels, renderedColors } from './support.js';

const imageOf = (shape, value) => ({
  data: Float64Array.from({ length: shape.reduce((a, b) => a * b) }, (_, i) => value(i)),
  shape,
});
const waves = imageOf([10, 12], (i) =>
  i % 7 < 3 ? Math.sin((i % 12) / 2) + Math.cos(Math.floor(i / 12) / 3) : NaN,
);

it.each(['top', 'bottom'])('puts each pixel at its physical place, with row 0 at the %s', async (origin) => {
  const image = imageOf([4, 6], (i) => (i === 5 ? 1 : i === 18 ? NaN : 0));
  const figure = await plotImage(image, { pixelSize: [5, 2], unit: 'nm', valueLabel: 'Height (pm)', origin });
  const [{ pixelAt }] = readPanels(figure);
  const colorAt = await renderedColors(figure);
  expect([pixelAt(10, 0), pixelAt(0, 15), pixelAt(0, 0)].map(colorAt)).toEqual([
    '#fde725',
    '#d0d0d0',
    '#440154',
  ]);
  expect(pixelAt(0, 0)[1] < pixelAt(0, 15)[1]).toBe(origin === 'top');
  expect(proseOf(figure)).toMatch(/x \(nm\).*y \(nm\).*Height \(pm\)/);
});

it('draws the spectrum of the chosen pixel and slice against its channels', async () => {
  const options = { positions: [[1, 2]], slice: [0, 1], channels: [10, 20, 40] };
  const [, { points }] = readPanels(
    await plotImage(
      imageOf([2, 3, 3, 2], (i) => i),
      options,
    ),
  );
  expect(points.flat().map(Math.round)).toEqual([10, 31, 20, 33, 40, 35]);
});

it('draws a finer reconstruction, its history and its inducing points', async () => {
  const result = await reconstruct(waves, { kernel: 'rbf', inducing: 8, maxIterations: 5, upsample: 2 });
  expect(proseOf(await plotReconstruction(waves, result))).toMatch(
    /Measured \(43.3%\).*Mean.*Standard deviation/,
  );
  expect(proseOf(await plotHyperparameters(result.history, { unit: 'nm' }))).toMatch(
    /Lengthscale \(nm\).*Noise variance/,
  );
  const [{ points }] = readPanels(
    await plotInducingPoints(result.history, { from: result.history.length - 1 }),
  );
  const { data } = result.history.at(-1).inducing;
  expect(points).toHaveLength(8);
  expect(Math.hypot(points[0][0] - data[1], points[0][1] - data[0])).toBeLessThan(0.05);
});

it("draws a spectral mixture's periods", async () => {
  const { history } = await reconstruct(waves, { kernel: 'spectralMixture', maxIterations: 3 });
  expect(proseOf(await plotHyperparameters(history))).toMatch(/Period along axis 1.*Envelope.*Weight/);
  await expect(plotInducingPoints(history)).rejects.toThrow("method: 'sparse'");
});

it('draws an exploration and its path', async () => {
  const steps = [];
  const result = await explore(waves, {
    measure: () => 0.5,
    measurements: 3,
    model: { kernel: 'rbf' },
    onStep: (step) => steps.push(step),
  });
  expect(proseOf(await plotExploration(steps, { truth: waves, episodes: [0, 2] }))).toMatch(
    /Truth.*Step 0.*Step 2/,
  );
  const [{ points }] = readPanels(await plotQueryPoints(result));
  expect(points.map(([x, y]) => [y, x].map((at) => Math.abs(Math.round(at))))).toEqual(
    result.visits.map(({ index }) => index),
  );
});

it('names what is wrong', async () => {
  await expect(plotImage(waves, { slice: 1 })).rejects.toThrow('three or more axes');
  await expect(plotImage(imageOf([2, 2, 5], Number), { slice: 5 })).rejects.toThrow('from 0 to 4');
  await expect(plotImage(waves, { colorMap: 'jet' })).rejects.toThrow("'viridis'");
  await expect(plotReconstruction(waves, {})).rejects.toThrow('the result of reconstruct');
});

it('draws in grey, past an extreme value, with missing values in a hue', async () => {
  const image = imageOf([20, 20], (i) => (i === 210 ? 1000 : i === 205 ? NaN : i % 20));
  const colorsOf = async (options) => {
    const figure = await plotImage(image, { colorMap: 'gray', ...options });
    const [{ pixelAt }] = readPanels(figure);
    return [pixelAt(0, 3), pixelAt(19, 3), pixelAt(5, 10)].map(await renderedColors(figure));
  };
  expect(await colorsOf({})).toEqual(['#000000', '#ffffff', '#5b84a8']);
  expect((await colorsOf({ clip: 0 }))[1]).toBe('#050505');
});

it('draws a scale bar of a round and true length, at the size asked for', async () => {
  const image = imageOf([40, 80], (i) => i);
  const figure = await plotImage(image, { pixelSize: 0.1, unit: 'nm', size: 400 });
  expect(proseOf(figure)).toContain('2 nm');
  // The map's 8 nm are 400 wide.
  expect(figure.svg).toMatch(/width="100" height="4"/);
  expect(proseOf(await plotImage(image, { pixelSize: 0.1, unit: 'nm', scaleBar: false }))).not.toContain(
    '2 nm',
  );
});

it("puts a wave's peaks at its frequency in the Fourier panel", async () => {
  const image = imageOf([32, 32], (i) => Math.cos(2 * Math.PI * ((i % 32) / 4 + (i >> 5) / 8)));
  const figure = await plotImage(image, { pixelSize: 0.5, fourier: true, colorMap: 'gray' });
  const { pixelAt } = readPanels(figure)[1];
  const places = [pixelAt(0.5, 0.25), pixelAt(-0.5, -0.25), pixelAt(0.5, -0.25)];
  expect(places.map(await renderedColors(figure))).toEqual(['#ffffff', '#ffffff', '#000000']);
});
