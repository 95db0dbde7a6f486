import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { fitMany } from '../../dist/batch/index.js';
import { decode, encode, readTask } from '../../lib/batch/queue/messages.js';
import { fitTask } from '../../lib/batch/fit-task.js';
import { Random } from '../../lib/core/random.js';
import { groupedFolds, orderedFolds, randomFolds } from '../../lib/table/folds.js';
import { crossValidate, fitTable } from '../../lib/table/index.js';
import { planValidation } from '../../lib/table/validation.js';
import { expectRefusal } from '../io/support.js';
import { houses, QUICK } from './support.js';

describe('folds', () => {
  const keys = fc
    .array(fc.integer({ min: 0, max: 12 }), { minLength: 8 })
    .filter((list) => new Set(list).size > 3);

  it('hold each row out once, keep groups whole, and never train on the future', () =>
    fc.assert(
      fc.property(keys, (list) => {
        const values = Float64Array.from(list);
        const at = (rows) => Array.from(rows, (row) => list[row]);
        for (const folds of [randomFolds(list.length, 3, 1, values), groupedFolds(values, 3, 1)]) {
          expect(folds.flatMap(({ heldOut }) => [...heldOut]).sort((a, b) => a - b)).toEqual([
            ...list.keys(),
          ]);
          for (const { training, heldOut } of folds)
            expect(new Set([...training, ...heldOut]).size).toBe(list.length);
        }
        for (const { training, heldOut } of groupedFolds(values, 3, 1))
          expect(at(heldOut).filter((group) => at(training).includes(group))).toEqual([]);
        for (const { training, heldOut } of orderedFolds(values, 3))
          expect(Math.max(...at(training))).toBeLessThan(Math.min(...at(heldOut)));
      }),
      { seed: 1, numRuns: 50 },
    ));
});

describe('crossValidate', () => {
  it('predicts each fold as a fit to the others does', async () => {
    const records = houses(60);
    const options = { target: 'price', ignore: ['id'], ...QUICK };
    const found = await crossValidate(records, { ...options, folds: 2 });
    const first = found.predictions.filter(({ fold }) => fold === 0);
    const model = await fitTable(
      records.filter((_, row) => found.predictions[row].fold === 1),
      options,
    );
    expect((await model.predict(records[first[0].row])).upper).toBeCloseTo(first[0].upper, 6);
    expect((await model.score(first.map(({ row }) => records[row]))).mnlp).toBeCloseTo(
      found.folds[0].mnlp,
      6,
    );
    expect(found.rmse).toBeLessThan(found.baseline.rmse / 4);
    expect(found.baseline.nmse).toBe(1);
    expect(JSON.parse(JSON.stringify(found))).toEqual(found);
  });

  it('finds nothing in labels that mean nothing, and sees through groups', async () => {
    const random = new Random(3);
    const levels = random.normals(30);
    const records = Array.from({ length: 120 }, (_, i) => ({
      shop: `s${i % 30}`,
      noise: random.normal(),
      level: levels[i % 30] + 0.1 * random.normal(),
    }));
    const run = (options) => crossValidate(records, { inputs: ['shop'], folds: 2, ...QUICK, ...options });
    expect((await run({ target: 'noise' })).nmse).toBeGreaterThan(0.95);
    const grouped = await run({ target: 'level', group: 'shop' });
    expect(grouped.nmse).toBeGreaterThan(0.9);
    expect(grouped.coverage).toBeGreaterThan(0.8);
  });

  it('scores labels beside their shares', async () => {
    const records = Array.from({ length: 60 }, (_, x) => ({
      x,
      band: ['low', 'mid', 'top'][Math.floor(x / 20)],
    }));
    const { accuracy, logLoss, baseline } = await crossValidate(records, { target: 'band', folds: 2 });
    expect(baseline.logLoss).toBeCloseTo(Math.log(3), 9);
    expect(accuracy).toBeGreaterThan(0.85);
    expect(logLoss).toBeLessThan(0.5);
  });

  it('refuses more folds than groups', () =>
    expectRefusal(
      crossValidate(houses(20), { target: 'price', group: 'garden' }),
      'INVALID_ARGUMENT',
      /5 groups, but there are 2/,
    ));
});

describe('table jobs', () => {
  it('give on a thread what fitTable gives, and fail one by one', async () => {
    const [records, queries] = [houses(40), [{ area: 90, district: 'moon', garden: false, floor: 1 }]];
    const jobs = [
      { id: 'good', records, queries },
      { id: 'bad', records, options: { target: 'cost' } },
    ];
    const results = {};
    for await (const result of fitMany(jobs, { target: 'price', level: 0.8, workers: 1, ...QUICK }))
      results[result.id] = result;
    const [expected] = await (
      await fitTable(records, { target: 'price', ...QUICK })
    ).predict(queries, { level: 0.8 });
    expect(results.good.prediction[0]).toEqual({
      ...expected,
      ...results.good.prediction[0],
      upper: expect.closeTo(expected.upper, 6),
    });
    expect((await results.good.model.predict(queries[0])).mean).toBeCloseTo(expected.mean, 6);
    expect(String(results.good.summary)).toMatch(/Target +price/);
    expect(results.bad.error.message).toMatch(/no field 'cost'/);
  });

  it('come whole through a queue, as do the labels of a job of matrices', async () => {
    const plan = await planValidation(houses(30), { target: 'price', folds: 2, ...QUICK });
    const sent = (task) => readTask(decode('job', encode('job', { kind: 'fit', ...task })).content);
    const task = { table: plan.task(0), options: plan.options };
    expect(sent(task)).toEqual({ kind: 'fit', ...task });

    const column = (...values) => ({ data: Float64Array.from(values), shape: [values.length, 1] });
    const labelled = {
      X: column(1, 2, 3, 7, 8, 9),
      y: column(0, 0, 0, 1, 1, 1),
      classes: ['no', 'yes'],
      Xs: column(0, 10),
    };
    expect((await fitTask(sent({ ...labelled, options: {} }))).prediction.labels).toEqual(['no', 'yes']);
  });
});
