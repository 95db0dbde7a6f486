import { stat } from 'node:fs/promises';
import { expect, it } from 'vitest';
import { runAtOnce, runInTurns, shareEventLoop } from '../../lib/core/scheduling.js';

function holdTheLoop() {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 6);
}

function* countingTo(last) {
  for (let count = 0; ; count++) {
    if (count === last) return count;
    holdTheLoop();
    yield;
  }
}

it('lets a timer run in the first pause after I/O', async () => {
  await stat('.');
  let hasRun = false;
  setTimeout(() => (hasRun = true), 1);
  void shareEventLoop();
  holdTheLoop();
  await shareEventLoop();
  expect(hasRun).toBe(true);
});

it('runs steps at once, or in turns in which an abort is heard', async () => {
  expect([runAtOnce(countingTo(2)), await runInTurns(countingTo(2), undefined)]).toEqual([2, 2]);
  await expect(runInTurns(countingTo(1000), AbortSignal.timeout(1))).rejects.toMatchObject({
    code: 'ABORTED',
  });
});
