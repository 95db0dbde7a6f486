// Writes the simulated tables of examples/data. Each has its own seed, so a change to one leaves the others as they are.
import { join } from 'node:path';
import { Random } from '../dist/core/random.js';
import { writeCsv } from '../dist/io/index.js';

const DAY = 86_400_000;

/**
 * @param {string} name
 * @param {number} seed
 * @param {number} count
 * @param {(random: Random, row: number) => Record<string, string | number | null>} recordOf
 */
async function simulate(name, seed, count, recordOf) {
  const random = new Random(seed);
  const records = Array.from({ length: count }, (_, row) => recordOf(random, row));
  const path = join(import.meta.dirname, '..', 'examples', 'data', name);
  await writeCsv(path, Object.keys(records[0]), records.map(Object.values));
}

/** @param {number} value @param {number} decimals */
const rounded = (value, decimals = 0) => Number(value.toFixed(decimals));
/** @param {string} start @param {number} days */
const dateAfter = (start, days) => new Date(Date.parse(start) + DAY * days).toISOString().slice(0, 10);

const PRICE_LEVELS = Object.entries({ centre: 1.35, harbour: 1.15, hills: 1, river: 0.8 });
await simulate('houses.csv', 1, 160, (random, row) => {
  const [district, level] = PRICE_LEVELS[random.integer(PRICE_LEVELS.length)];
  const area = 95 * Math.exp(0.33 * random.normal());
  const built = 1920 + random.integer(100);
  const hasGarden = area + 25 * random.normal() > (district === 'centre' ? 150 : 85);
  // Both old and new houses sell better than those in between, and prices rise by 5% a year.
  const charm = 1 - 0.2 * Math.exp(-(((built - 1970) / 22) ** 2));
  const day = 9 * row + random.integer(9);
  const price = 330 * level * charm * (area / 95) ** 0.8 * (hasGarden ? 1.08 : 1) * 1.05 ** (day / 365);
  return {
    id: 4001 + row,
    sold: dateAfter('2021-01-01', day),
    district,
    area: rounded(area),
    built: random.uniform() < 0.06 ? null : built,
    garden: hasGarden ? 'yes' : 'no',
    price: 1000 * rounded(price * Math.exp(0.06 * random.normal())),
  };
});

await simulate('wind.csv', 2, 80, (random, row) => {
  const site = row % 2 ? 'ridge' : 'valley';
  const speed = random.uniform(3, 16);
  const power = (site === 'ridge' ? 2000 : 1750) / (1 + Math.exp((9 - speed) / 1.4));
  return { speed: rounded(speed, 1), site, power: Math.max(0, rounded(power + 35 * random.normal())) };
});

await simulate('tomorrow.csv', 3, 4, (random, row) => ({
  hour: 6 * row,
  speed: rounded(random.uniform(5, 14), 1),
  site: 'ridge',
}));

await simulate('stations.csv', 4, 90, (random) => {
  const [radius, angle] = [Math.sqrt(random.uniform()), random.uniform(0, 2 * Math.PI)];
  const [lon, lat] = [10 + 4.5 * radius * Math.cos(angle), 50 + 3 * radius * Math.sin(angle)];
  const upland = 4 * Math.exp(-((lon - 11.5) ** 2) / 4 - (lat - 48.8) ** 2);
  const temp = 16 - 0.7 * (lat - 50) - upland + 0.3 * random.normal();
  return { lon: rounded(lon, 3), lat: rounded(lat, 3), temp: rounded(temp, 1) };
});

const SHOPS = Object.entries({ airport: 210, centre: 140, station: 75 });
const WEEK = [0.85, 0.8, 0.9, 0.95, 1.15, 1.4, 0.95];
const DAYS = 112;
await simulate('sales.csv', 5, SHOPS.length * DAYS, (random, row) => {
  const [[shop, level], day] = [SHOPS[Math.floor(row / DAYS)], row % DAYS];
  const expected = level * WEEK[day % 7] * (1 + 0.002 * day + 0.05 * Math.sin(day / 17 + level));
  return {
    date: dateAfter('2024-01-01', day),
    shop,
    units: rounded(expected + Math.sqrt(expected) * random.normal()),
  };
});
