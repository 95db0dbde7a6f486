import { Random } from '../../lib/core/random.js';

export const DISTRICTS = { harbour: 40, centre: 90, hills: 10, river: -30 };

/** The price without its noise, whose sd is 5. */
export const priceOf = ({ area, district, garden }) =>
  200 + 1.5 * area + DISTRICTS[district] + (garden ? 20 : 0);

export function houses(count, seed = 1) {
  const random = new Random(seed);
  return Array.from({ length: count }, (_, i) => {
    const house = {
      id: BigInt(1000 + 7 * i),
      area: random.uniform(40, 160),
      district: Object.keys(DISTRICTS)[random.integer(4)],
      garden: random.uniform() < 0.5,
      floor: random.integer(6),
    };
    return { ...house, price: priceOf(house) + 5 * random.normal() };
  });
}

export const rmse = (found, truth) =>
  Math.sqrt(found.reduce((total, { mean }, i) => total + (mean - truth[i]) ** 2, 0) / found.length);

/** Options that spare the choice of a likelihood. */
export const QUICK = { likelihood: 'gaussian' } as const;
