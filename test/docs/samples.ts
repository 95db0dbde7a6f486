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
  await table('data.csv', ['x', 'y'], 40, (_, x, noise) => [x, Math.sin(x) + noise]);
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

  writeFileSync(
    path('simulate.mjs'),
    'export default ({ heat, hours }) => (heat - 90) ** 2 / 100 + hours;\n',
  );
  writeFileSync(path('simulate'), '#!/bin/sh\necho "$2"\n', { mode: 0o755 });
  cpSync(join(ROOT, 'examples'), path('examples'), { recursive: true });
  cpSync(join(ROOT, 'examples', 'data'), folder, { recursive: true });
}
