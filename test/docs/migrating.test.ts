import { expect, it } from 'vitest';
import { GaussianProcess } from '../../dist/index.js';
import { textOf } from './pages.js';

const report = textOf('docs/api/report.txt').split('\n');
const wordsOf = (text) => text.match(/[A-Za-z_]\w*/g) ?? [];
const PUBLIC_WORDS = new Set(report.flatMap(wordsOf));
const QUOTED = /'[^']*'/g;
/** JavaScript's own names, and the stand-ins for a user's values. */
const OTHER_WORDS = new Set(
  'new await console map length regexp f i m p v df variances figure exploration'.split(' '),
);

/** The code in the column of covary's names. */
const spans = textOf('docs/migrating.md')
  .replace(/^## From covary[^]*?(?=^## )/m, '')
  .split('\n')
  .filter((line) => line.startsWith('|'))
  .flatMap((line) => [...line.split(' | ')[1].matchAll(/`([^`]+)`/g)].map(([, code]) => code))
  .filter((code) => !code.startsWith('covary'));

/** The words of a function's signatures, of the types that those name, and of the types that those extend. */
function vocabularyOf(name) {
  const declares = new RegExp(`[ .:]${name}(<.*>)?\\(|^\\S+ ${name}: constructor`);
  const lines = report.filter((line) => declares.test(line));
  const words = new Set(lines.flatMap(wordsOf));
  const types = new Set([...words].filter((word) => /(Options|Settings|Placement)$/.test(word)));
  for (const type of types) {
    for (const line of report.filter((each) => wordsOf(each.split(' ')[1] ?? '')[0] === type)) {
      for (const word of wordsOf(line)) words.add(word);
      for (const base of wordsOf(
        line
          .split(/ extends | = type .*? = /)
          .slice(1)
          .join(),
      ))
        types.add(base);
    }
  }
  return words;
}

it('maps to names that are public', () => {
  expect(spans.length).toBeGreaterThan(300);
  const names = spans.flatMap((code) => wordsOf(code.replace(QUOTED, '')));
  expect([...new Set(names)].filter((name) => !PUBLIC_WORDS.has(name) && !OTHER_WORDS.has(name))).toEqual([]);
});

it('maps to choices that exist', () => {
  const choices = new Set(report.flatMap((line) => line.match(QUOTED) ?? []));
  // A kernel is a formula, and a path is the user's own.
  const named = spans.flatMap((code) => code.match(/'[\w-]+'/g) ?? []);
  expect(named.filter((choice) => !choices.has(choice) && !PUBLIC_WORDS.has(choice.slice(1, -1)))).toEqual(
    [],
  );
});

it('gives each function options that it takes', () => {
  const calls = spans.flatMap((code) => [...code.matchAll(/(\w+)\([^(){}]*\{([^}]*)\}/g)]);
  expect(calls.length).toBeGreaterThan(25);
  const strays = calls.flatMap(([, name, options]) => {
    const known = vocabularyOf(name);
    const keys = options.split(',').flatMap((option) => wordsOf(option).slice(0, 1));
    return keys.filter((key) => !known.has(key)).map((key) => `${name}: ${key}`);
  });
  expect(strays).toEqual([]);
});

// The values are those of PyKrige 1.7.3, with a partial sill of 0.6, a range of 900 and a nugget of 0.05.
it.each([
  ['matern12', 900 / 3, 'constant', 4.651950667201007, 0.3903817403449228],
  ['matern12', 900 / 3, 'linear', 4.669060606261719, 0.3905341328773174],
  ['rbf', (900 * 4) / (7 * Math.SQRT2), 'constant', 5.139979030911323, 0.08836444987566075],
])('turns a variogram into %s of %d with a %s mean', async (name, lengthscale, mean, value, variance) => {
  const east = [120, 480, 850, 300, 640, 910, 180, 560];
  const north = [90, 150, 60, 420, 380, 510, 800, 760];
  const model = new GaussianProcess({
    kernel: `${name}(variance=fixed(0.6), lengthscale=fixed(${lengthscale}))`,
    mean,
  });
  model.param('noiseVariance').fix(0.05);
  await model.fit(
    east.map((x, i) => [x, north[i]]),
    [3.1, 4.0, 2.7, 4.4, 5.2, 3.9, 3.6, 4.8],
  );
  const found = await model.predict([[500, 500]]);
  expect(found.mean[0]).toBeCloseTo(value, 4);
  expect(found.sdWithNoise[0] ** 2).toBeCloseTo(variance, 9);
});
