import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect } from 'vitest';
import { addon } from '../../lib/addon/load.js';
import { Random } from '../../lib/core/random.js';
import { BUILT_IN_KERNELS } from '../../lib/kernels/catalogue.js';

export function reference(name) {
  return JSON.parse(readFileSync(new URL(`../reference/${name}.json`, import.meta.url), 'utf8'));
}

/** Builds a kernel from the reference files' description of it. */
export function kernelFrom({ type, terms, activeDims, ...values }) {
  if (terms) return terms.map(kernelFrom).reduce((a, b) => (type === 'sum' ? a.plus(b) : a.times(b)));
  return BUILT_IN_KERNELS.get(type)({ ...values, columns: activeDims });
}

export function flatten(value) {
  if (typeof value === 'number') return [value];
  if (ArrayBuffer.isView(value)) return Array.from(value);
  if (Array.isArray(value)) return value.flatMap(flatten);
  return flatten(value.shape ? value.data : Object.values(value));
}

/** Each entry within `tolerance` of the expected one, relative to the larger of that and `floor`. */
export function expectClose(actual, expected, tolerance = 1e-8, floor = 1e-6) {
  const [got, wanted] = [flatten(actual), flatten(expected)];
  expect(got.length).toBe(wanted.length);
  const worst = wanted.findIndex(
    (value, i) => !(Math.abs(got[i] - value) <= tolerance * Math.max(Math.abs(value), floor)),
  );
  expect(worst, `entry ${worst}: got ${got[worst]}, expected ${wanted[worst]}`).toBe(-1);
}

/** Declares the tests once for each instruction set that this processor can run. */
export function onEachInstructionSet(declare) {
  const { instructionSet, instructionSets } = addon().describe();
  describe.each(instructionSets)('on %s', (name) => {
    beforeAll(() => addon().configure({ instructionSet: name }));
    afterAll(() => addon().configure({ instructionSet }));
    declare();
  });
}

export const smooth = (x) => x.reduce((total, value, j) => total + Math.sin(3 * value + j) / (j + 1), 0);

/** Uniform inputs in the unit cube, and noisy values of a function of them. */
export function dataset(rows, columns, { seed = 1, noise = 0.1, f = smooth } = {}) {
  const random = new Random(seed);
  const X = Array.from({ length: rows }, () => Array.from({ length: columns }, () => random.uniform()));
  return { X, y: X.map((x) => f(x) + noise * random.normal()) };
}

/** The derivative of the log likelihood in each parameter's own units, in the order of the tree. */
export async function likelihoodGradient(model, pattern) {
  await model.objective();
  return model.leaves(pattern).flatMap((param) => Array.from(param.gradient, (slope) => -slope));
}

/** Compares the objective's gradient with central differences in the optimiser's variables. */
export async function expectRightGradient(model, tolerance = 1e-5) {
  const x = model.freeValues();
  const { gradient } = await model.objective();
  const differences = [];
  for (let i = 0; i < x.length; i++) {
    const at = async (step) => (await model.setFreeValues(x.with(i, x[i] + step)).objective()).value;
    differences.push(((await at(1e-5)) - (await at(-1e-5))) / 2e-5);
  }
  model.setFreeValues(x);
  expectClose(gradient, differences, tolerance, Math.max(1, 0.01 * Math.max(...differences.map(Math.abs))));
}

/** Compares the gradients of the mean and sd in the query points with central differences. */
export async function expectRightQueryGradients(model, queries, tolerance = 1e-5) {
  const { meanGradient, sdGradient } = await model.predict(queries, { gradients: true });
  const columns = queries[0].length;
  for (let j = 0; j < columns; j++) {
    const at = (step) => model.predict(queries.map((x) => x.with(j, x[j] + step)));
    const [ahead, behind] = [await at(1e-6), await at(-1e-6)];
    for (const [key, gradient] of [
      ['mean', meanGradient],
      ['sd', sdGradient],
    ]) {
      const rises = flatten(ahead[key]).map((value, i) => (value - flatten(behind[key])[i]) / 2e-6);
      expectClose(
        gradient.data.filter((_, i) => i % columns === j),
        rises,
        tolerance,
        1,
      );
    }
  }
}

export async function failure(promise) {
  const error = await promise.then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error, 'expected a rejection').toBeInstanceOf(Error);
  return error;
}

export async function withMemory(gigabytes, work) {
  process.env.COVARY_MEMORY_GB = `${gigabytes}`;
  return work().finally(() => delete process.env.COVARY_MEMORY_GB);
}
