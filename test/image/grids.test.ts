import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { fillUnkept } from '../../lib/image/grids/corrupt.js';
import { readImage } from '../../lib/image/grids/read-image.js';
import {
  corrupt,
  edgePoints,
  fullGrid,
  gridPoints,
  openEdgePoints,
  sparseGrid,
  trainingData,
} from '../../lib/image/index.js';
import { reference } from '../support/helpers.js';

const casesOf = (name) => reference('grids').cases.filter((each) => each.function === name);
const blank = (shape) => ({ data: new Float64Array(shape.reduce((a, b) => a * b)).fill(NaN), shape });

function expectSame(actual, nested) {
  const { data, shape } = readImage('expected', nested);
  const rounded = (values) => Array.from(values, (value) => value.toFixed(12));
  expect(actual.shape).toEqual(shape);
  expect(rounded(actual.data)).toEqual(rounded(data));
}

describe('against the reference values', () => {
  it.each(casesOf('get_full_grid'))('fullGrid: $name', ({ input, expected }) => {
    expectSame(
      fullGrid(input.shape, { extent: input.extent ?? undefined, upsample: 1 / input.dense_x }),
      expected.grid,
    );
  });

  it.each(casesOf('get_sparse_grid'))('sparseGrid: $name', ({ input, expected }) => {
    expectSame(sparseGrid(input.R, { extent: input.extent ?? undefined }), expected.grid);
  });

  it.each(casesOf('prepare_training_data'))('trainingData: $name', ({ input, expected }) => {
    const { X, y } = trainingData(input.y, { components: input.vector_valued ? 'correlated' : false });
    expectSame(X, expected.X);
    expectSame(
      y,
      expected.y.map((row) => [row].flat()),
    );
  });

  it.each(casesOf('prepare_test_data'))('gridPoints: $name', ({ input, expected }) => {
    expectSame(gridPoints(input.X), expected.X);
  });

  it.each(casesOf('corrupt_data_xy').filter(({ input }) => input.removed))(
    'removal: $name',
    ({ input, expected }) => {
      const image = readImage('image', input.R);
      fillUnkept(
        image.data,
        input.removed.flat().map((removed) => +!removed),
        input.replace_w_zeros ? 0 : NaN,
      );
      expectSame(image, expected.R);
    },
  );

  it.each(casesOf('open_edge_points'))('edges: $name', ({ input, expected }) => {
    const { shape } = readImage('truth', input.R_true);
    expect(edgePoints(shape, { stride: input.s })).toEqual(expected.opened);
    expectSame(openEdgePoints(blank(shape), input.R_true, { stride: input.s }), expected.R);
  });
});

it('removes whole spectra, as its mask says, and leaves its input alone', () => {
  const side = fc.integer({ min: 1, max: 6 });
  const property = fc.property(fc.tuple(side, side, side), fc.nat(), (shape, seed) => {
    const data = blank(shape).data.map((_, i) => i);
    const { image, mask } = corrupt({ data, shape }, { seed });
    expect(image.data).toEqual(data.map((_, i) => (mask.data[Math.floor(i / shape[2])] ? i : NaN)));
    expect(data.every((value, i) => value === i)).toBe(true);
  });
  fc.assert(property, { seed: 1 });
});

it('removes the share asked for, differently for each seed', () => {
  const image = { data: new Float64Array(10_000), shape: [100, 100] };
  const [first, second] = [1, 2].map((seed) => corrupt(image, { probability: 0.8, seed }).mask.data);
  expect(Math.abs(first.reduce((a, b) => a + b) - 2000)).toBeLessThan(160);
  expect(first).not.toEqual(second);
});

it('names what is wrong', () => {
  expect(() => corrupt([[1]], { probability: 50 })).toThrow('from 0 to 1');
  expect(() => corrupt([[1, Infinity]])).toThrow('[0, 1] is Infinity');
  expect(() => openEdgePoints([[1, 2]], [[1], [2]])).toThrow('truth must have the shape [1, 2]');
  expect(() => gridPoints([[[1]]])).toThrow('as fullGrid gives it');
  expect(() => fullGrid([1e6, 1e6])).toThrow('too large');
});
