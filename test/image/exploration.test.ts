import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { roomAt } from '../../lib/image/exploration/room.js';
import { explore, nextPoints, Reconstructor } from '../../lib/image/index.js';
import { scratchFolder } from '../io/support.js';

const blank = (...shape) => ({ data: new Float64Array(shape.reduce((a, b) => a * b)).fill(NaN), shape });
const hill = ([row, column]) => Math.exp(-((row - 4) ** 2 + (column - 11) ** 2) / 30);
const model = { kernel: 'matern52' };
const indicesOf = (cells) => cells.map(({ index }) => index);

function prediction(mean, sd, shape = [mean.length]) {
  return {
    mean: { data: Float64Array.from(mean), shape },
    sd: { data: Float64Array.from(sd), shape },
    extent: shape.map((length) => [0, length]),
    hyperparameters: [{ lengthscaleInPixels: shape.map(() => 0.5) }],
  };
}

it('finds the room at each position, as a search of all the measurements does', () => {
  const random = new Random(3);
  const shape = [7, 12, 9];
  const indices = Array.from({ length: 756 }, (_, cell) => [
    Math.floor(cell / 108),
    Math.floor(cell / 9) % 12,
    cell % 9,
  ]);
  for (const share of [0, 0.005, 0.1]) {
    const measured = indices.filter(() => random.uniform() < share);
    const expected = indices.map((index) => {
      const gaps = measured.map((other) =>
        Math.sqrt(index.reduce((total, i, axis) => total + (i - other[axis]) ** 2, 0)),
      );
      return Math.max(1, Math.min(...gaps, ...index.map((i, axis) => 2 * Math.min(i + 1, shape[axis] - i))));
    });
    expect(Array.from(roomAt((cell) => measured.includes(indices[cell]), shape))).toEqual(expected);
  }
});

describe('nextPoints', () => {
  const image = [1, NaN, NaN, NaN];
  const result = prediction([1, 2, 1, -3], [0.1, 1, 0.5, 2]);
  const worths = (options) =>
    nextPoints(image, result, { count: 3, ...options }).map(({ index, worth }) => [
      index[0],
      +worth.toFixed(5),
    ]);

  it('gives each acquisition its closed form', () => {
    expect(worths({}).flat()).toEqual([3, 2, 1, 1, 2, 0.5]);
    expect(worths({ acquisition: 'cb', weight: 1 }).flat()).toEqual([1, 3, 2, 1.5, 3, -1]);
    expect(worths({ acquisition: 'pi' }).flat()).toEqual([1, 0.84134, 2, 0.5, 3, 0.02275]);
    expect(worths({ acquisition: 'ei' }).flat()).toEqual([1, 1.08332, 2, 0.19947, 3, 0.01698]);
    expect(worths({ acquisition: 'pi', direction: 'minimize' })[0]).toEqual([3, 0.97725]);
    expect(worths({ acquisition: (mean, sd, best) => best - mean + sd })[0]).toEqual([3, 6]);
  });

  it('still ranks where the expected improvement underflows', () => {
    const hopeless = prediction([1, -900, -100, -500], [1, 1, 1, 1]);
    expect(nextPoints(image, hopeless, { acquisition: 'ei' })[0].index).toEqual([2]);
  });

  it('adds the worth of a spectrum', () => {
    const cube = prediction([0, 0, 0, 0], [3, 0, 2, 2], [2, 2]);
    expect(nextPoints(blank(2, 2), cube, { axes: 1 })).toEqual([{ index: [1], worth: 4 }]);
  });

  it('thins as a sorted list would, within the mask', () => {
    const property = fc.property(fc.nat(), fc.integer({ min: 0, max: 9 }), (seed, halves) => {
      const random = new Random(seed);
      const sd = Array.from({ length: 63 }, () => random.uniform());
      const allowed = { data: sd.map(() => random.uniform() < 0.7), shape: [7, 9] };
      const expected = [];
      for (const cell of [...sd.keys()].filter((i) => allowed.data[i]).sort((a, b) => sd[b] - sd[a])) {
        const [row, column] = [Math.floor(cell / 9), cell % 9];
        if (expected.every(([r, c]) => Math.hypot(r - row, c - column) > halves / 2))
          expected.push([row, column]);
      }
      const found = nextPoints(blank(7, 9), prediction(sd, sd, [7, 9]), {
        count: 8,
        spacing: halves / 2,
        allowed,
      });
      expect(indicesOf(found)).toEqual(expected.slice(0, 8));
    });
    fc.assert(property, { seed: 1 });
  });

  it('names what is wrong', () => {
    expect(() => worths({ allowed: [1, 1] })).toThrow('allowed must have the shape [4]');
    expect(() => worths({ weight: 1 })).toThrow("belongs to the acquisition 'cb'");
    expect(() => worths({ acquisition: () => 'high' })).toThrow('must be a number');
    expect(() => nextPoints([1, NaN], result)).toThrow('without upsample');
  });
});

describe('explore', () => {
  it('finds the top of a hill from nothing, with one model and no position twice', async () => {
    const step = vi.spyOn(Reconstructor.prototype, 'step');
    const { visits, image } = await explore(blank(14, 16), {
      measure: async (index) => hill(index),
      measurements: 22,
      acquisition: 'ei',
      model,
    });
    expect(new Set(step.mock.contexts).size).toBe(1);
    step.mockRestore();
    expect(new Set(visits.map(({ index }) => `${index}`)).size).toBe(22);
    expect(image.data[4 * 16 + 11]).toBe(1);
  });

  it('resumes after the instrument fails, and repeats no measurement', async () => {
    const checkpoint = join(scratchFolder(), 'scan.covary');
    const taken = [];
    const options = { measurements: 16, count: 3, checkpoint, model };
    const measure = (limit) => (index) => {
      if (taken.length === limit) throw new Error('Tip crash');
      taken.push(index);
      return hill(index);
    };
    await expect(explore(blank(14, 16), { ...options, measure: measure(12) })).rejects.toThrow('Tip crash');
    const { visits } = await explore(blank(14, 16), { ...options, measure: measure(Infinity) });
    expect(taken).toHaveLength(16);
    expect(indicesOf(visits)).toEqual(taken);
    expect(visits.map(({ values }) => values[0])).toEqual(taken.map(hill));

    const saved = readFileSync(checkpoint);
    await expect(explore(blank(16, 14), { ...options, measure: hill })).rejects.toThrow(
      'another starting image',
    );
    expect(readFileSync(checkpoint)).toEqual(saved);
  });

  it('keeps the measurement during which it was stopped', async () => {
    const controller = new AbortController();
    const options = { measurements: 5, checkpoint: join(scratchFolder(), 'scan.covary'), model };
    const measure = () => (controller.abort(), 7);
    await expect(
      explore(blank(6, 6), { ...options, measure, signal: controller.signal }),
    ).rejects.toMatchObject({ code: 'ABORTED' });
    expect((await explore(blank(6, 6), { ...options, measure: hill })).visits[0].values).toEqual([7]);
  });

  it('takes whole spectra, leaves a failed position, and ends when none is left', async () => {
    const allowed = Array.from({ length: 4 }, (_, row) => Array(4).fill(row < 2));
    const measure = ([row, column]) =>
      [0, 1, 2, 3, 4].map((k) => (column === 0 ? NaN : Math.sin(row + column / 2 + k / 3)));
    const { visits } = await explore(blank(4, 4, 5), {
      measure,
      measurements: 99,
      initial: 3,
      axes: 2,
      allowed,
      model,
    });
    expect(visits.map(({ index }) => index.join('')).sort()).toEqual([
      '00',
      '01',
      '02',
      '03',
      '10',
      '11',
      '12',
      '13',
    ]);
  });

  it('refuses bad options before the instrument moves', async () => {
    const measure = vi.fn();
    const run = (options) => explore(blank(6, 6), { measure, measurements: 5, ...options });
    await expect(run({ model: { kernal: 'rbf' } })).rejects.toThrow("Did you mean 'kernel'");
    await expect(run({ acquisition: 'ucb' })).rejects.toThrow("'cb'");
    await expect(run({ checkpoint: join(scratchFolder(), 'absent', 'scan.covary') })).rejects.toMatchObject({
      code: 'FILE_ACCESS',
    });
    expect(measure).not.toHaveBeenCalled();
  });
});

describe('avoidRecent', () => {
  const options = { measure: hill, measurements: 20, acquisition: 'cb', weight: 0, model };

  it('keeps a shrinking distance from the latest visits, and no others', async () => {
    const gaps = async (avoidRecent) => {
      const at = indicesOf((await explore(blank(14, 16), { ...options, avoidRecent })).visits);
      const gap = (i, back) => Math.hypot(at[i][0] - at[i - back][0], at[i][1] - at[i - back][1]);
      return [1, 2, 3].map((back) => Math.min(...at.slice(10).map((_, i) => gap(i + 10, back))));
    };
    const [latest, second, third] = await gaps({ distance: 4, decay: 0.5, memory: 2 });
    expect(latest).toBeGreaterThan(4);
    expect(second).toBeGreaterThan(2);
    expect(second).toBeLessThan(4);
    expect(third).toBeLessThanOrEqual(2);
    expect((await gaps(undefined))[0]).toBeLessThan(2);
  });

  it('gives way when nothing is far enough, until every position is measured', async () => {
    const { visits } = await explore(blank(4, 4), { ...options, avoidRecent: { distance: 50 } });
    expect(new Set(indicesOf(visits).map(String)).size).toBe(16);
  });

  it.each([{}, { distance: 2, decay: 1.5 }, { distance: 2, memory: 0 }])(
    'refuses %j',
    async (avoidRecent) => {
      await expect(explore(blank(4, 4), { ...options, avoidRecent })).rejects.toThrow('avoidRecent.');
    },
  );
});
