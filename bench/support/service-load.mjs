// examples/table-service.mjs under a steady load, at rest and while it refits.
import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { fitTable } from 'covary/table';
import { sensorRecords } from './batch-jobs.mjs';
import { printed, stop } from './redis.mjs';
import { printTable } from './report.mjs';

const [ROWS, CLIENTS, SECONDS] = [1000, 8, 3];

export async function service() {
  const folder = mkdtempSync(join(tmpdir(), 'covary-bench-'));
  const [modelPath, recordsPath] = ['model.covary', 'records.jsonl'].map((name) => join(folder, name));
  const records = sensorRecords(0, ROWS);
  await (await fitTable(records, { target: 'level', likelihood: 'gaussian' })).save(modelPath);
  writeFileSync(recordsPath, records.map((record) => `${JSON.stringify(record)}\n`).join(''));
  const script = join(import.meta.dirname, '..', '..', 'examples', 'table-service.mjs');
  const server = spawn(process.execPath, [script, modelPath, recordsPath, '0']);
  const agent = new Agent({ keepAlive: true });
  try {
    const [, base] = await printed(server, 'stdout', /(http:\S+)\n/);
    /** @type {(path: string, body?: object) => Promise<unknown>} */
    const ask = (path, body) =>
      new Promise((resolve, reject) => {
        const onReply = (/** @type {import('node:http').IncomingMessage} */ reply) =>
          Number(reply.statusCode) < 300
            ? resolve(json(reply))
            : reject(new Error(`${path} gave ${reply.statusCode}.`));
        request(`${base}/${path}`, { agent, method: body ? 'POST' : 'GET' }, onReply)
          .on('error', reject)
          .end(JSON.stringify(body));
      });
    const load = async (/** @type {() => Promise<boolean>} */ isOver) => {
      /** @type {number[]} */
      const times = [];
      const start = performance.now();
      let running = true;
      const clients = Array.from({ length: CLIENTS }, async (_, client) => {
        while (running) {
          const sent = performance.now();
          await ask('predict', [records[client]]);
          times.push(performance.now() - sent);
        }
      });
      do await new Promise((resolve) => setTimeout(resolve, 100));
      while (!(await isOver()));
      running = false;
      await Promise.all(clients);
      times.sort((a, b) => a - b);
      const seconds = (performance.now() - start) / 1000;
      const at = (/** @type {number} */ share) => times[Math.ceil(share * times.length) - 1];
      return {
        Seconds: seconds,
        'Requests a second': times.length / seconds,
        'Median (ms)': at(0.5),
        '99th percentile (ms)': at(0.99),
        'Longest (ms)': at(1),
      };
    };
    const after =
      (/** @type {number} */ seconds, end = performance.now() + 1000 * seconds) =>
      async () =>
        performance.now() > end;
    await load(after(1));
    const resting = await load(after(SECONDS));
    await ask('records', sensorRecords(1, 20));
    const refitting = await load(
      async () => !(/** @type {{ isRefitting: boolean }} */ (await ask('status')).isRefitting),
    );
    printTable(`The table service with ${ROWS} rows, under ${CLIENTS} clients on the same cores`, [
      { State: 'At rest', ...resting },
      { State: 'Refitting', ...refitting },
    ]);
  } finally {
    agent.destroy();
    await stop(server, 'SIGTERM');
    rmSync(folder, { recursive: true });
  }
}
