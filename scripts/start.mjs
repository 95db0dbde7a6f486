// `npm start` forecasts the CO₂ at Mauna Loa; `npm start -- ARGS` runs the command line.
import { join } from 'node:path';
import './build.mjs';

// npm moves to the project's folder, but paths in the arguments are relative to where the user stands.
process.chdir(process.env.INIT_CWD ?? '.');
if (process.argv.length === 2) {
  const table = join(import.meta.dirname, '..', 'examples', 'data', 'co2-concentration.csv');
  const flags =
    '--target CO2 --horizon 120 --hold-out --history 240 --out co2-forecast.csv --plot co2-forecast.png';
  console.log(`covary forecast examples/data/co2-concentration.csv ${flags}\n`);
  process.argv.push('forecast', table, ...flags.split(' '));
}
await import('../dist/cli/main.js');
