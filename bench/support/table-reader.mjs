// Times readTable in a process of its own, for the suite of tables.
import { existsSync, readFileSync } from 'node:fs';
import { json } from 'node:stream/consumers';
import { readTable } from '../../dist/io/index.js';

const { path } = /** @type {{ path: string }} */ (await json(process.stdin));
const start = performance.now();
const { columns } = await readTable(path);
const seconds = (performance.now() - start) / 1000;

const status = '/proc/self/status';
const peak = existsSync(status) ? parseInt(readFileSync(status, 'utf8').split('VmHWM:')[1]) / 1024 : null;
const checksums = columns.map(({ values }) => {
  let total = 0;
  for (const value of values) total += typeof value === 'string' ? value.length : Math.abs(value ?? NaN);
  return total;
});
console.log(JSON.stringify({ seconds, peak, checksums }));
