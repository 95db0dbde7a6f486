// A small service that keeps a model for each name. Run it with `node examples/http-service.mjs [port]`, then:
//   curl -X PUT localhost:8080/models/well-1 -d '{"X": [0, 1, 2, 3], "y": [0, 0.8, 0.9, 0.1]}'
//   curl localhost:8080/models/well-1/predict -d '{"X": [1.5]}'
import { createServer } from 'node:http';
import { CovaryError } from 'covary';
import { fitMany } from 'covary/batch';

const LIMITS = {
  bodyBytes: 256 * 1024,
  rows: 2000,
  columns: 20,
  requests: 32,
  fits: 2,
  models: 50,
  seconds: 60,
};

/** @typedef {import('node:http').IncomingMessage} Request */

/** @type {Map<string, import('covary').Regressor>} in the order of their last use */
const models = new Map();
const underWay = { requests: 0, fits: 0 };

class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/**
 * Refuses work beyond the limit at once. A queue would only grow.
 * @param {keyof typeof underWay} kind
 * @param {() => Promise<object>} work
 */
async function limited(kind, work) {
  if (underWay[kind] >= LIMITS[kind]) throw new Refusal(503, `Too many ${kind} at once. Try again shortly.`);
  underWay[kind]++;
  return work().finally(() => underWay[kind]--);
}

/** @param {Request} request */
async function readRows(request) {
  const chunks = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > LIMITS.bodyBytes) throw new Refusal(413, `A request may have ${LIMITS.bodyBytes} bytes.`);
    chunks.push(chunk);
  }
  const { X, y } = JSON.parse(Buffer.concat(chunks).toString()) ?? {};
  if (!Array.isArray(X)) throw new Refusal(400, 'X must be a list of rows.');
  // The cost grows with the cube of the rows, so a limit on bytes is not enough.
  if (X.length > LIMITS.rows || X[0]?.length > LIMITS.columns)
    throw new Refusal(413, `X may have ${LIMITS.rows} rows and ${LIMITS.columns} columns.`);
  return { X, y };
}

/**
 * @param {string} name
 * @param {import('covary').Regressor} model
 */
function keep(name, model) {
  models.delete(name);
  models.set(name, model);
  if (models.size <= LIMITS.models) return;
  const [[oldestName, oldest]] = models;
  models.delete(oldestName);
  oldest.dispose();
}

/**
 * @param {string} name
 * @param {Request} request
 * @param {AbortSignal} signal
 */
async function train(name, request, signal) {
  const { X, y } = await readRows(request);
  if (!Array.isArray(y) || y.some(Array.isArray)) throw new Refusal(400, 'y must be a list of numbers.');
  for await (const { model, summary, error } of fitMany([{ X, y }], { kernel: 'matern52', signal })) {
    if (error) throw error;
    models.get(name)?.dispose();
    keep(name, model);
    return summary;
  }
  throw new Error('The job gave no result.');
}

/**
 * @param {Request} request
 * @param {AbortSignal} signal
 * @returns {Promise<object>}
 */
async function route(request, signal) {
  const [, name, predicts] = /^\/models\/([\w-]{1,64})(\/predict)?$/.exec(request.url ?? '') ?? [];
  if (!name || request.method !== (predicts ? 'POST' : 'PUT'))
    throw new Refusal(404, 'Use PUT /models/NAME or POST /models/NAME/predict.');
  if (!predicts) return limited('fits', () => train(name, request, signal));

  const { X } = await readRows(request);
  const model = models.get(name);
  if (!model) throw new Refusal(404, `There is no model named ${name}.`);
  keep(name, model);
  const { mean, sd } = await model.predict(X, { signal });
  return { mean: Array.from(mean), sd: Array.from(sd) };
}

/** @param {unknown} error */
function refusalFor(error) {
  if (error instanceof Refusal) return error;
  if (error instanceof SyntaxError) return new Refusal(400, 'The body must be JSON.');
  if (error instanceof CovaryError && error.code.startsWith('INVALID_'))
    return new Refusal(400, error.message);
  if (error instanceof CovaryError && error.code === 'ABORTED')
    return new Refusal(504, 'That took too long.');
  console.error(error);
  return new Refusal(500, 'The service failed.');
}

const server = createServer({ requestTimeout: 1000 * LIMITS.seconds }, (request, response) => {
  // A client that leaves, or a deadline, stops the work.
  const controller = new AbortController();
  const deadline = setTimeout(() => controller.abort(), 1000 * LIMITS.seconds);
  response.on('close', () => controller.abort()).setHeader('content-type', 'application/json');
  limited('requests', () => route(request, controller.signal))
    .catch((error) => {
      request.resume();
      if (request.socket.destroyed) return {};
      const { status, message } = refusalFor(error);
      response.statusCode = status;
      return { error: message };
    })
    .then((body) => response.end(JSON.stringify(body)))
    .finally(() => clearTimeout(deadline));
});

server.listen(Number(process.argv[2] ?? 8080), '127.0.0.1', () => {
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  console.log(`Listening on http://127.0.0.1:${port}`);
});
process.once('SIGTERM', () => server.close());
