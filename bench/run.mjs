// npm run bench -- [suite ...] [--data folder]
import { readdirSync } from 'node:fs';
import { cpus } from 'node:os';
import { join, parse } from 'node:path';
import { parseArgs } from 'node:util';

// These can pin OpenBLAS to a slow kernel. Every timing, ours and the peers', runs in a child without them.
delete process.env.OPENBLAS_CORETYPE;
delete process.env.OPENBLAS_L2_SIZE;

const suites = readdirSync(join(import.meta.dirname, 'suites')).map((file) => parse(file).name);
const { values, positionals } = parseArgs({ allowPositionals: true, options: { data: { type: 'string' } } });
const unknown = positionals.filter((name) => !suites.includes(name));
if (unknown.length > 0) {
  console.error(`There is no suite named ${unknown.join(', ')}. The suites are ${suites.join(', ')}.`);
  process.exit(2);
}

console.log(`${cpus()[0].model}, Node ${process.version}`);
for (const name of positionals.length > 0 ? positionals : suites) {
  const suite = await import(`./suites/${name}.mjs`);
  await suite.run({ data: values.data });
}
