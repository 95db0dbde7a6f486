import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { readArray } from '../../lib/io/index.js';
import { fitTable, writeMap } from '../../lib/table/index.js';
import { inSpace, onSphere } from '../../lib/table/places.js';
import { expectRefusal, scratchFolder } from '../io/support.js';
import { QUICK } from './support.js';

const RADIAN = Math.PI / 180;

it('puts places as far apart as the haversine formula does, and finds them again', () => {
  const place = fc.tuple(fc.integer({ min: -179, max: 179 }), fc.integer({ min: -89, max: 89 }));
  fc.assert(
    fc.property(place, place, place, (a, b, centre) => {
      const haversine = (degrees) => Math.sin((degrees * RADIAN) / 2) ** 2;
      const half =
        haversine(a[1] - b[1]) + Math.cos(a[1] * RADIAN) * Math.cos(b[1] * RADIAN) * haversine(a[0] - b[0]);
      const [p, q] = [inSpace(a, centre), inSpace(b, centre)];
      expect(Math.hypot(...p.map((x, i) => x - q[i]))).toBeCloseTo(2 * 6371 * Math.sqrt(half), 6);
      inSpace(onSphere(p, centre), centre).forEach((x, i) => expect(x).toBeCloseTo(p[i], 6));
    }),
    { seed: 1 },
  );
});

describe('two islands across the antimeridian', async () => {
  const random = new Random(1);
  const truth = (east, north) => Math.sin(east - 180) + (north - 60) / 2;
  const records = Array.from({ length: 100 }, (_, i) => {
    const [east, lat] = [i % 2 ? random.uniform(178, 182) : random.uniform(190, 193), random.uniform(59, 61)];
    return {
      Longitude: east > 180 ? east - 360 : east,
      Latitude: lat,
      depth: truth(east, lat) + 0.02 * random.normal(),
    };
  });
  const model = await fitTable(records, { target: 'depth', ...QUICK });
  const map = await model.map({ cells: 60 });
  const { west, east, south, north } = map.bounds;
  const { data, shape } = map.layers[0].mean;
  const at = (x, y) =>
    data[
      Math.floor(((north - y) / (north - south)) * shape[0]) * shape[1] +
        Math.floor(((x - west) / (east - west)) * shape[1])
    ];

  it('are one surface', async () => {
    const [a, b] = await model.predict([180, -180].map((Longitude) => ({ Longitude, Latitude: 60 })));
    expect(a.mean).toBeCloseTo(b.mean, 9);
    expect(Math.abs(a.mean)).toBeLessThan(0.1);
    await expectRefusal(model.predict({ Longitude: 60, Latitude: 180 }), 'INVALID_DATA', /is no latitude/);
  });

  it('have a map of square cells, with the sea between them masked', () => {
    expect(east - west).toBeLessThan(18);
    expect((((east - west) / shape[1]) * Math.cos(60 * RADIAN)) / ((north - south) / shape[0])).toBeCloseTo(
      1,
      1,
    );
    expect(Math.abs(at(181, 60.5) - truth(181, 60.5))).toBeLessThan(0.2);
    expect(at(186, 60)).toBeNaN();
  });

  it('are written as a GeoTIFF', async () => {
    const path = join(scratchFolder(), 'map.tif');
    await writeMap(path, map);
    const read = await readArray(path);
    const means = read.data.filter((_, i) => i % 2 === 0);
    expect(read.shape).toEqual([...shape, 2]);
    expect(means).toEqual(data.map(Math.fround));
  });
});
