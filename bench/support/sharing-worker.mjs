// Makes one call of sharing-calls.mjs, and aborts it if it goes on for long.
import { getEventListeners } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { json } from 'node:stream/consumers';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { CALLS } from './sharing-calls.mjs';

/** Of the whole process's processor time. */
const PATIENCE_SECONDS = Number(process.env.COVARY_BENCH_PATIENCE ?? 10);
const THREAD_TIMES = '/proc/thread-self/schedstat';

/** In milliseconds. On Linux it is this thread's processor time, which other programs do not lengthen. */
const now = existsSync(THREAD_TIMES)
  ? () => parseInt(readFileSync(THREAD_TIMES, 'utf8')) / 1e6
  : () => performance.now();

const { name, limit } = /** @type {{ name: string, limit?: number }} */ (await json(process.stdin));
const call = await CALLS[name]();
await nextTurn();
if (limit) process.env.COVARY_MEMORY_GB = `${limit / 1e9}`;

const controller = new AbortController();
const start = process.cpuUsage();
const resident = process.memoryUsage.rss();
let [last, stall, growth, abortedAt] = [now(), 0, 0, 0];
/** The longest that an abort at any moment would have gone unheard. Undefined if the call takes no signal. */
let deaf = /** @type {number | undefined} */ (undefined);
let lastHeard = { at: performance.now(), used: process.cpuUsage() };
const hear = () => {
  const elapsed = performance.now() - lastHeard.at;
  if (elapsed < 1 && deaf !== undefined) return;
  // Time in which other programs had the cores is left out.
  const { user, system } = process.cpuUsage(lastHeard.used);
  deaf = Math.max(deaf ?? 0, Math.min(elapsed, (user + system) / 1000));
  lastHeard = { at: performance.now(), used: process.cpuUsage() };
};
Object.defineProperty(controller.signal, 'aborted', { get: () => (hear(), abortedAt > 0) });
// A call may listen to a signal that it has joined with one of its own.
const signals = [controller.signal];
const join = AbortSignal.any.bind(AbortSignal);
AbortSignal.any = (parts) => {
  const joined = join(parts);
  if (parts.includes(controller.signal)) signals.push(joined);
  return joined;
};
const tick = () => {
  if (signals.some((signal) => getEventListeners(signal, 'abort').length > 0)) hear();
  stall = Math.max(stall, now() - last);
  growth = Math.max(growth, process.memoryUsage.rss() - resident);
  last = now();
};
const timer = setInterval(() => {
  tick();
  if (abortedAt > 0 || process.cpuUsage(start).user < 1e6 * PATIENCE_SECONDS) return;
  abortedAt = performance.now();
  controller.abort();
}, 5);
const code = await call(controller.signal).then(
  () => undefined,
  (error) =>
    ['ABORTED', limit && 'OUT_OF_MEMORY'].includes(error.code ?? '') ? error.code : Promise.reject(error),
);
if (deaf !== undefined) hear();
const abort = abortedAt > 0 ? Math.max(deaf ?? 0, performance.now() - abortedAt) : deaf;
tick();
clearInterval(timer);
console.log(JSON.stringify({ stall, abort, growth, isRefused: code === 'OUT_OF_MEMORY' }));
