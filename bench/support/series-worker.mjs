// covary's side of the suite `series`, in a process of its own.
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { StateSpaceGP } from 'covary';
import { forecast } from 'covary/forecast';
import { readArray } from 'covary/io';

/** @typedef {{ period: number, past: number[], future: number[] }} Series */

/** @param {{ folder: string }} request */
async function long({ folder }) {
  const [X, y] = [await readArray(join(folder, 'X.npy')), await readArray(join(folder, 'y.npy'))];
  const began = performance.now();
  const model = await new StateSpaceGP({ kernel: 'matern32' }).fit(X, y);
  const seconds = (performance.now() - began) / 1000;
  const megabytes = process.resourceUsage().maxRSS / 1024;
  const logLikelihood = await model.logMarginalLikelihood();

  /** @param {number} step */
  const follow = async (step) => {
    const time = X.data[X.data.length - 1] + step;
    await model.update([time], [0]);
    await model.predict([time + 1]);
  };
  for (let step = 1; step <= 100; step++) await follow(step);
  const followed = performance.now();
  for (let step = 101; step <= 600; step++) await follow(step);
  return { seconds, logLikelihood, megabytes, updateMs: (performance.now() - followed) / 500 };
}

/**
 * The time is the processor's, on all threads, after one series to load what is needed.
 * @param {{ series: Series[] }} request
 */
async function forecasts({ series }) {
  /** @param {Series} each */
  const one = async ({ period, past, future }) => {
    const { median, lower, upper } = await forecast(past, { horizon: future.length, seasons: [period] });
    return { median: [...median], lower: [...lower], upper: [...upper] };
  };
  await one(series[0]);
  const began = process.cpuUsage();
  const results = [];
  for (const each of series) results.push(await one(each));
  const { user, system } = process.cpuUsage(began);
  return { seconds: (user + system) / 1e6, results };
}

const request = /** @type {{ task: string, folder: string, series: Series[] }} */ (await json(process.stdin));
console.log(JSON.stringify(await (request.task === 'long' ? long : forecasts)(request)));
