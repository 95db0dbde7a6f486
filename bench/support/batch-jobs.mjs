import { Random } from '../../dist/core/random.js';

export const COLUMNS = 3;

/**
 * One sensor's data: waves of its own frequencies and phases, with noise of its own size.
 * @param {number} id also the seed
 * @param {number} rows
 */
export function sensorJob(id, rows) {
  const random = new Random(id);
  const [a, b, c, phase, level] = random.normals(5);
  const noise = 0.1 * Math.exp(0.5 * level);
  const data = random.normals(COLUMNS * rows);
  const y = random.normals(rows).map((error, i) => {
    const [u, v, w] = data.subarray(COLUMNS * i);
    return (
      Math.sin((1.5 + 0.3 * a) * u + phase) + (1 + 0.3 * b) * v * Math.cos((1 + 0.2 * c) * w) + noise * error
    );
  });
  return { id, X: { data, shape: [rows, COLUMNS] }, y };
}

/**
 * @param {number} count
 * @param {number} rows
 */
export function* sensorJobs(count, rows) {
  for (let id = 0; id < count; id++) yield sensorJob(id, rows);
}

/**
 * @param {number} seed
 * @param {number} rows
 */
export function sensorRecords(seed, rows) {
  const { X, y } = sensorJob(seed, rows);
  return Array.from(y, (level, i) => ({
    a: X.data[3 * i],
    b: X.data[3 * i + 1],
    c: X.data[3 * i + 2],
    site: `s${i % 4}`,
    level: level + (i % 4),
  }));
}
