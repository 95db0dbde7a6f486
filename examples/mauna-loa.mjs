// Forecasts the carbon dioxide at Mauna Loa ten years ahead, and compares that with what was measured.
import { resolve } from 'node:path';
import { GaussianProcess, periodic, rationalQuadratic, rbf } from 'covary';
import { readTable } from 'covary/io';
import { plotFit } from 'covary/plot';

const HELD_OUT_YEARS = 10;
const MILLISECONDS_A_YEAR = 365.2425 * 86_400_000;

const table = await readTable(new URL('data/co2-concentration.csv', import.meta.url));
const years = table.numbers('Date').map((time) => 1970 + time / MILLISECONDS_A_YEAR);
const ppm = table.numbers('CO2');
const split = years.findIndex((year) => year > years[years.length - 1] - HELD_OUT_YEARS + 1 / 24);
const test = { X: years.slice(split), y: ppm.slice(split) };

// The terms of Rasmussen and Williams, Gaussian Processes for Machine Learning, section 5.4.3. The numbers, in
// years and ppm², only give each term the rough size of what it stands for: the fit learns them.
const trend = rbf({ lengthscale: 50, variance: 2500 });
const season = periodic({ period: 1, variance: 1 }).times(rbf({ lengthscale: 100, variance: 10 }));
const irregularities = rationalQuadratic({ lengthscale: 1, variance: 1 });
const weather = rbf({ lengthscale: 0.1, variance: 0.1 });

const kernel = trend.plus(season).plus(irregularities).plus(weather);
const model = new GaussianProcess({ kernel, noiseVariance: 0.1 });
// The cycle lasts a year, and a product needs only one variance.
model.params(/periodic\.(period|variance)/).fix();
await model.fit(years.slice(0, split), ppm.slice(0, split));
console.log(`${model.summary()}\n`);

const { rmse, mnlp, coverage } = await model.score(test.X, test.y);
console.log(`Held out: the last ${HELD_OUT_YEARS} years, ${test.y.length} months`);
console.log(`  RMSE                       ${rmse.toFixed(2)} ppm`);
console.log(`  Mean negative log density  ${mnlp.toFixed(2)}`);
console.log(`  Inside the 95% band        ${Math.round(100 * coverage)}%\n`);

const figure = await plotFit(model, {
  title: 'Carbon dioxide at Mauna Loa',
  inputNames: ['Year'],
  outputNames: ['CO₂ (ppm)'],
  test,
  range: [1990, 2025],
  samples: 0,
});
await figure.save('co2-forecast.png');
console.log(`Wrote ${resolve('co2-forecast.png')}`);
