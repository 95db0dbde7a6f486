// What each released format looked like, which every later release must read. Never write these fixtures again.
// Those of the models and the optimiser are opened in test/models/saved-files and test/bayesopt/run.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { strFromU8, strToU8, unzipSync, zipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { fitTask } from '../../lib/batch/fit-task.js';
import { decode, readFitOutcome, readObjectiveOutcome, readTask } from '../../lib/batch/queue/messages.js';
import { resultOf } from '../../lib/batch/results.js';
import { BayesianOptimizer } from '../../lib/bayesopt/index.js';
import { explore } from '../../lib/image/index.js';
import { loadModel } from '../../lib/index.js';
import { Param, Parameterized } from '../../lib/params/index.js';
import { workspace } from '../cli/support.js';
import { expectClose } from '../support/helpers.js';
import { columnsOf, expectRefusal, scratchFolder } from './support.js';

const NEWER = /written by a newer covary: it has format version \d+, and this covary reads up to \d/;

const fixture = (name) => join(import.meta.dirname, '..', 'fixtures', name);
const json = (name) => JSON.parse(readFileSync(fixture(name), 'utf8'));

function asNewerVersion(name) {
  const members = unzipSync(readFileSync(fixture(name)));
  const manifest = { ...JSON.parse(strFromU8(members['manifest.json'])), version: 99 };
  return zipSync({ ...members, 'manifest.json': strToU8(JSON.stringify(manifest)) });
}

it.each([
  ['models/exact.covary', (bytes) => loadModel(bytes)],
  ['bayesopt/optimizer-1.covary', (bytes) => BayesianOptimizer.load(bytes)],
])('a newer version of %s is refused', (name, load) =>
  expectRefusal(load(asNewerVersion(name)), 'INVALID_FILE', NEWER),
);

describe("an exploration's checkpoint", () => {
  const heightAt = ([row, column]) => Math.sin(row / 3) + column / 8;

  function resume(bytes) {
    const checkpoint = join(scratchFolder(), 'scan.covary');
    writeFileSync(checkpoint, bytes);
    const measured = [];
    const measure = (index) => (measured.push(index), heightAt(index));
    const blank = { data: new Float64Array(80).fill(NaN), shape: [8, 10] };
    return { checkpoint, measured, result: explore(blank, { measure, measurements: 13, checkpoint }) };
  }

  it('of version 1 spares its twelve measurements', async () => {
    const { measured, result } = resume(readFileSync(fixture('formats/exploration-1.covary')));
    const { visits } = await result;
    expect(measured).toEqual([visits[12].index]);
    const successes = visits.filter(({ values }) => !Number.isNaN(values[0]));
    expect(successes.length).toBeGreaterThan(11);
    for (const { index, values } of successes) expect(values[0]).toBeCloseTo(heightAt(index), 12);
  });

  it('of a newer version is refused, and kept', async () => {
    const bytes = asNewerVersion('formats/exploration-1.covary');
    const { checkpoint, result } = resume(bytes);
    await expectRefusal(result, 'INVALID_FILE', NEWER);
    expect(readFileSync(checkpoint).equals(bytes)).toBe(true);
  });
});

describe('a parameter state', () => {
  function restore(state) {
    const tree = new Parameterized('tree');
    tree.link(new Param('weights', [9, 9, 9]));
    for (const name of ['scale', 'double', 'mean', 'variance']) tree.link(new Param(name, 9));
    return tree.restore(state);
  }

  it('of version 1 has its values and rules', () => {
    const tree = restore(json('formats/state-1.json'));
    expect([...tree.params().values]).toEqual([1, 1, -0, 2, 5, 0.5, 3]);
    expect(tree.param('weights').at(2).isFixed).toBe(true);
    expect(`${tree}`).toMatch(/logistic\(0, 10\).*gamma\(2, 1\)[^]*normalTheta/);
    tree.param('weights').at(0).set(4);
    tree.param('scale').set(3);
    expect([...tree.params(/weights|double/).values]).toEqual([4, 4, -0, 7]);
  });

  it('of a newer version is refused', () => {
    expect(() => restore({ ...json('formats/state-1.json'), format: 2 })).toThrow(NEWER);
  });
});

describe("a batch's folder", () => {
  const BATCH = 'batch readings.csv --group sensor --target level --kernel matern52 --out fits --json';

  function copied() {
    const space = workspace();
    cpSync(fixture('formats/batch-1'), space.folder, { recursive: true });
    return space;
  }

  it('of version 1 needs no new fit, and its models remember their columns', async () => {
    const { covary, path } = copied();
    expect(JSON.parse((await covary(BATCH)).stdout)).toMatchObject({ groups: 2, kept: 2, fitted: 0 });
    const now = await columnsOf((await covary('predict fits/models/a.covary readings.csv')).stdout);
    const then = await columnsOf(readFileSync(path('fits/predictions/a.csv')));
    expectClose(
      now.mean.filter((_, row) => now.sensor[row] === 'a'),
      then.mean,
      1e-6,
    );
  });

  it('of a newer version is refused, and kept', async () => {
    const { covary, path } = copied();
    const journal = readFileSync(path('fits/journal.jsonl'), 'utf8').replace('"version":1', '"version":2');
    writeFileSync(path('fits/journal.jsonl'), journal);
    expect(await covary(BATCH)).toMatchObject({ status: 2, stderr: expect.stringMatching(NEWER) });
    expect(readFileSync(path('fits/journal.jsonl'), 'utf8')).toBe(journal);
  });
});

describe('a message on a queue', () => {
  const { fit, evaluation } = json('formats/queue-1.json');

  it('of version 1 is a fit that can be done, or a result that can be used', async () => {
    const { model, prediction } = resultOf(0, 0, readFitOutcome(decode('result', fit.result).content));
    expectClose((await model.predict([1.25, 7])).mean, prediction.mean, 1e-6);
    const again = await fitTask(readTask(decode('job', fit.job).content));
    expect(again.summary.fixed).toContain('kernel.lengthscale');
    expectClose(again.prediction.mean, prediction.mean, 0.02);
    expect(again.prediction.quantiles).toHaveLength(prediction.quantiles.length);
  });

  it('of version 1 is a trial, or its value', () => {
    const trial = { id: 3, point: { x: -0, kind: 'wide' }, data: { limit: Infinity } };
    expect(readTask(decode('job', evaluation.job).content)).toEqual({
      kind: 'evaluate',
      objective: 'simulate',
      trial,
    });
    expect(readObjectiveOutcome(decode('result', evaluation.result).content)).toEqual({
      value: NaN,
      cost: 2,
      seconds: 0.5,
    });
  });

  it('of a newer version is refused', () => {
    expect(() => decode('job', fit.job.replace('"format":1', '"format":99'))).toThrow(
      /written by a newer covary/,
    );
  });
});
