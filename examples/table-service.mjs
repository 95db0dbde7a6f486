// A service that answers from a table model, and refits it in the background as new records come.
// Make a model with `covary fit data.csv --target y --out model.covary`, and run it with
// `node examples/table-service.mjs model.covary records.jsonl [port]`, where records.jsonl has its rows so far. Then:
//   curl localhost:8080/predict -d '[{"area": 120, "district": "Harbour"}]'
//   curl localhost:8080/records -d '[{"area": 95, "district": "Hill", "price": 310}]'
//   curl localhost:8080/status
import { appendFile, readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { CovaryError } from 'covary';
import { fitMany } from 'covary/batch';
import { loadTableModel } from 'covary/table';

const MOST_BODY_BYTES = 256 * 1024;

const [modelPath, recordsPath, port = 8080] = process.argv.slice(2);
let model = await loadTableModel(modelPath);
const records = (await readFile(recordsPath, 'utf8'))
  .split('\n')
  .filter(Boolean)
  .map((line) => JSON.parse(line));
/** @type {{ isRefitting: boolean, refits: number, error?: string }} */
const status = { isRefitting: false, refits: 0 };
const stopping = new AbortController();

/** One fit runs at a time, on a thread. Records that arrive meanwhile go into the next. */
async function refit() {
  if (status.isRefitting) return;
  status.isRefitting = true;
  try {
    for (let fitted = 0; fitted < records.length;) {
      fitted = records.length;
      const job = {
        records: records.slice(),
        options: { target: model.summary().columns.targets, inputs: model.inputs },
      };
      for await (const result of fitMany([job], { workers: 1, signal: stopping.signal })) {
        if (result.error) throw result.error;
        // Its first prediction factors it, so make that before any client has to wait for it.
        await result.model.predict(records[0]);
        await result.model.save(modelPath);
        const old = model;
        model = result.model;
        // Predictions under way keep what they need.
        old.dispose();
      }
      status.refits++;
      status.error = undefined;
    }
  } catch (error) {
    // The old model goes on answering.
    status.error = String(error);
  } finally {
    status.isRefitting = false;
  }
}

/**
 * @param {import('node:http').IncomingMessage} request
 * @param {AbortSignal} signal
 * @returns {Promise<[status: number, body: unknown]>}
 */
async function answer(request, signal) {
  const route = `${request.method} ${request.url}`;
  if (route === 'GET /status') return [200, { ...status, records: records.length }];
  if (route !== 'POST /predict' && route !== 'POST /records')
    return [404, { error: 'Use POST /predict, POST /records or GET /status.' }];

  const chunks = [];
  let size = 0;
  for await (const chunk of request) if ((size += chunk.length) <= MOST_BODY_BYTES) chunks.push(chunk);
  if (size > MOST_BODY_BYTES) return [413, { error: `A request may have ${MOST_BODY_BYTES} bytes.` }];
  const given = JSON.parse(Buffer.concat(chunks).toString());
  if (!Array.isArray(given)) return [400, { error: 'The body must be a list of records.' }];
  if (route === 'POST /predict') return [200, await model.predict(given, { signal })];

  // Scoring refuses records that the model cannot read, before they can spoil every later fit.
  const score = await model.score(given, { signal });
  await appendFile(recordsPath, given.map((record) => `${JSON.stringify(record)}\n`).join(''));
  records.push(...given);
  void refit();
  return [202, { score }];
}

const server = createServer((request, response) => {
  const leaving = new AbortController();
  response.on('close', () => leaving.abort());
  answer(request, leaving.signal)
    .catch((error) => {
      const isClients =
        error instanceof SyntaxError || (error instanceof CovaryError && error.code.startsWith('INVALID_'));
      if (!isClients && !leaving.signal.aborted) console.error(error);
      return /** @type {const} */ ([
        isClients ? 400 : 500,
        { error: isClients ? error.message : 'The service failed.' },
      ]);
    })
    .then(([code, body]) =>
      response.writeHead(code, { 'content-type': 'application/json' }).end(JSON.stringify(body)),
    );
});

server.listen(Number(port), '127.0.0.1', () => {
  const address = /** @type {import('node:net').AddressInfo} */ (server.address());
  console.log(`Listening on http://127.0.0.1:${address.port}`);
});
process.once('SIGTERM', () => {
  stopping.abort();
  server.close();
});
