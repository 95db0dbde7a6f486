// The files that the manual takes the reader to have.
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { encode } from 'fast-png';
import { Random } from '../../dist/core/random.js';
import { writeArray, writeCsv } from '../../dist/io/index.js';
import { ROOT } from './pages.js';

const [HEIGHT, WIDTH] = [20, 24];

export async function writeSamples(folder) {
  const random = new Random(1);
  const path = (name) => join(folder, name);
  const table = (name, header, count, rowOf) =>
    writeCsv(
      path(name),
      header,
      Array.from({ length: count }, (_, i) => rowOf(i, random.uniform(0, 12), 0.1 * random.normal())),
    );
  const site = (i) => (i % 2 ? 'north' : 'south');
  await table('wind.csv', ['speed', 'site', 'power'], 40, (i, x, noise) => [x, site(i), x ** 2 / 50 + noise]);
  await table('tomorrow.csv', ['speed', 'site'], 4, (i, x) => [x, site(i)]);
  await table('data.csv', ['x', 'y'], 40, (_, x, noise) => [x, Math.sin(x) + noise]);
  await table('houses.csv', ['area', 'district', 'built', 'garden', 'price'], 48, (i, x, noise) => [
    40 + 10 * x,
    ['harbour', 'hills', 'river'][i % 3],
    `${1970 + i}-05-01`,
    String(x + (i % 5) > 8),
    100 + 30 * x + 20 * (i % 3) + 50 * noise,
  ]);
  await table('stations.csv', ['lon', 'lat', 'temp'], 40, (i, x, noise) => [
    x,
    45 + (i % 8),
    Math.sin(x / 3) + noise,
  ]);
  await table('readings.csv', ['sensor', 'hour', 'level'], 40, (i, x, noise) => [site(i), x, x / 4 + noise]);

  const heights = Float64Array.from(
    { length: HEIGHT * WIDTH },
    (_, i) => 2 + Math.sin(Math.floor(i / WIDTH) / 7) * Math.cos((i % WIDTH) / 9) + 0.02 * random.normal(),
  );
  const kept = heights.map(() => (random.uniform() < 0.3 ? 1 : 0));
  const scan = (gap) => ({ data: heights.map((h, i) => (kept[i] ? h : gap)), shape: [HEIGHT, WIDTH] });
  await writeArray(path('scan.npy'), scan(NaN));
  await writeArray(path('scan.tif'), scan(0));
  const png = (values) =>
    encode({ width: WIDTH, height: HEIGHT, channels: 1, data: Uint8Array.from(values) });
  writeFileSync(path('photo.png'), png(heights.map((h) => 80 * h)));
  writeFileSync(path('kept.png'), png(kept));

  writeFileSync(path('simulate.mjs'), 'export default ({ x, y }) => (x - 2) ** 2 + Math.sin(y);\n');
  writeFileSync(path('simulate'), '#!/bin/sh\necho "$2"\n', { mode: 0o755 });
  cpSync(join(ROOT, 'examples'), path('examples'), { recursive: true });
}
