// covary beside the dgemm limit: as it comes, on one thread, and on AVX2 where the processor has more.
import { engineInfo } from 'covary';
import { store, synthetic, withInducing } from '../support/data.mjs';
import { besideLimit, describeEngine } from '../support/engine.mjs';
import { format, printTable } from '../support/report.mjs';
import { MODEL, ours, requireSameAnswer } from '../support/workloads.mjs';

const WORK = [
  ...[1000, 4000, 10_000].map((rows) => ({
    label: `Exact objective and gradient, n = ${format(rows)}`,
    workload: 'objective',
    data: () => synthetic({ rows, columns: 8 }),
    settings: MODEL,
    flops: rows ** 3,
  })),
  {
    label: 'Mean and sd at 20,000 points, n = 2,000',
    workload: 'predict',
    data: () => synthetic({ rows: 2000, columns: 8, tests: 20_000 }),
    settings: { ...MODEL, sd: true },
    flops: 2000 ** 2 * 20_000,
  },
  {
    label: 'VFE objective and gradient, n = 50,000, m = 500',
    workload: 'sparse',
    data: () => withInducing(50_000, 500),
    settings: MODEL,
    flops: 4 * 50_000 * 500 ** 2,
  },
  ...[100, 400].map((basisFunctions) => ({
    label: `Spectrum objective and gradient, n = 8,752, ${basisFunctions} points`,
    workload: 'spectrum',
    data: () => synthetic({ rows: 8752, columns: 14 }),
    settings: { options: { basisFunctions } },
    flops: 3 * 8752 * (2 * basisFunctions) ** 2,
  })),
];
const ONE_THREAD = { COVARY_THREADS: '1' };
const AVX2 = { COVARY_INSTRUCTION_SET: 'avx2', OPENBLAS_CORETYPE: 'Haswell' };
/** Work that takes seconds is measured in one round, and in one way. */
const LONG_FLOPS = 5e11;

export async function run() {
  const table = [];
  for (const { label, workload, data, settings, flops } of WORK) {
    const request = { ...settings, folder: await store(data()) };
    /** @type {(rounds: number, variables?: Record<string, string>) => ReturnType<typeof besideLimit<ReturnType<typeof ours>>>} */
    const measure = (rounds, variables) =>
      besideLimit(flops, () => ours(workload, request, variables), { rounds, variables });
    const isLong = flops > LONG_FLOPS;
    const { result, limit } = measure(isLong ? 1 : 3);
    const one = isLong ? undefined : ours(workload, request, ONE_THREAD);
    const narrow = isLong || engineInfo().instructionSet !== 'avx512' ? undefined : measure(1, AVX2);
    if (one) requireSameAnswer(`${label}, one thread`, result, one, 0);
    if (narrow) requireSameAnswer(`${label}, AVX2`, result, narrow.result, 1e-5);
    table.push({
      Work: label,
      'GFLOP/s': flops / result.ms / 1e6,
      '÷ limit': result.ms / limit,
      'One thread ÷ all': one && one.ms / result.ms,
      'AVX2 ÷ AVX-512': narrow && narrow.result.ms / result.ms,
      'AVX2 ÷ its limit': narrow && narrow.result.ms / narrow.limit,
    });
  }
  printTable(`Beside the dgemm limit: ${describeEngine()}`, table);
}
