// Forecasts the carbon dioxide at Mauna Loa ten years ahead, and compares that with what was measured.
import { resolve } from 'node:path';
import { forecast } from 'covary/forecast';
import { readTable } from 'covary/io';
import { plotComponents, plotForecast } from 'covary/plot';

const MONTHS = 120;

const table = await readTable(new URL('data/co2-concentration.csv', import.meta.url));
const dates = Array.from(table.numbers('Date'), (time) => new Date(time));
const ppm = table.numbers('CO2');
const actual = ppm.slice(-MONTHS);

const result = await forecast(ppm.slice(0, -MONTHS), { times: dates.slice(0, -MONTHS), horizon: MONTHS });
const { step, seasons, median, lower, upper } = result;
const error = actual.reduce((total, value, i) => total + Math.abs(value - median[i]), 0) / MONTHS;
const inside = actual.filter((value, i) => value >= lower[i] && value <= upper[i]).length;
console.log(`A step of ${step}, and a season of ${seasons.join(' and ')} steps`);
console.log(`Held out: the last ${MONTHS} months`);
console.log(`  Mean absolute error  ${error.toFixed(2)} ppm`);
console.log(`  Inside the 95% band  ${Math.round((100 * inside) / MONTHS)}%\n`);

const title = 'Carbon dioxide at Mauna Loa';
await (
  await plotForecast(result, { title, name: 'CO₂ (ppm)', actual, history: 240 })
).save('co2-forecast.png');
await (await plotComponents(result, { title, history: 240 })).save('co2-components.png');
console.log(`Wrote ${resolve('co2-forecast.png')} and co2-components.png`);
