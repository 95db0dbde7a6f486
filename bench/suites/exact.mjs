// The exact model beside scikit-learn, GPy and GPyTorch: Matérn 5/2 with a lengthscale for each of 8 inputs.
import { store, synthetic } from '../support/data.mjs';
import { describeEngine } from '../support/engine.mjs';
import { format, printTable, requireAgreement } from '../support/report.mjs';
import { MODEL, ours, requireSameAnswer, theirs } from '../support/workloads.mjs';

const ALL_PEERS = ['scikit-learn', 'GPy', 'GPyTorch'];

const COMPARISONS = [
  ...[100, 1000, 4000].map((rows) => ({
    label: `Objective and gradient, n = ${format(rows)}`,
    workload: 'objective',
    size: { rows },
    peers: ALL_PEERS,
    sd: undefined,
    quick: false,
  })),
  ...[
    { work: 'Mean and sd', sd: true, quick: false },
    { work: 'Mean and quick sd', sd: true, quick: true },
    { work: 'Mean alone', sd: false, quick: false },
  ].map(({ work, sd, quick }) => ({
    label: `${work} at 20,000 points, n = 2,000`,
    workload: 'predict',
    size: { rows: 2000, tests: 20_000 },
    peers: ALL_PEERS.slice(0, sd ? 2 : 1),
    sd,
    quick,
  })),
];

async function comparePeers() {
  const times = [];
  const memory = [];
  const kernels = new Set();
  for (const { label, workload, size, peers, sd, quick } of COMPARISONS) {
    const settings = { ...MODEL, sd, quick, folder: await store(synthetic({ ...size, columns: 8 })) };
    const own = ours(workload, settings);
    const others = peers.map((peer) => ({ peer, ...theirs(peer, workload, settings) }));
    for (const other of others) {
      // GPy always adds 1e-8 to the diagonal.
      requireSameAnswer(`${label}, ${other.peer}`, own, other, 1e-5);
      kernels.add(other.note);
    }
    times.push({
      Work: label,
      covary: own.ms,
      ...Object.fromEntries(others.map(({ peer, ms }) => [peer, ms])),
      'Fastest peer ÷ covary': Math.min(...others.map(({ ms }) => ms)) / own.ms,
    });
    memory.push({
      Work: label,
      covary: own.megabytes,
      ...Object.fromEntries(others.map(({ peer, megabytes }) => [peer, megabytes])),
    });
  }
  console.log(
    `\ncovary: ${describeEngine()}. The peers' OpenBLAS kernel and threads: ${[...kernels].join('; ')}.`,
  );
  printTable('Exact model: time in ms', times);
  printTable('Exact model: peak memory of the process in MB', memory);
}

async function measureMemory() {
  const rows = 4000;
  const options = { method: 'exact', kernel: 'matern52', maxIterations: 3 };
  const fitted = ours('fit', { options, folder: await store(synthetic({ rows, columns: 8 })) });
  const table = [
    {
      Work: `A fit, n = ${format(rows)}`,
      MB: fitted.megabytes,
      'Allowed or own arrays': `${format((16 * rows ** 2) / 1e6 + 150)} allowed`,
    },
  ];
  for (const tests of [50_000, 500_000]) {
    const { megabytes } = ours('predict', {
      ...MODEL,
      lengthscales: [1],
      sd: true,
      once: true,
      folder: await store(synthetic({ rows: 500, columns: 1, tests })),
    });
    table.push({
      Work: `Mean and sd at ${format(tests)} points, n = 500`,
      MB: megabytes,
      'Allowed or own arrays': `${format((tests * 8 * 6) / 1e6)} of queries and results`,
    });
  }
  printTable('Exact model: peak memory', table);
}

async function compareThreads() {
  const folder = await store(synthetic({ rows: 500, columns: 8 }));
  const [one, two] = ['1', '2'].map((COVARY_THREADS) => ours('restarts', { folder }, { COVARY_THREADS }));
  requireAgreement(one.answer.join() === two.answer.join(), 'One thread and two picked different winners');
  printTable('Eight restarts, n = 500', [
    { 'One thread, ms': one.ms, 'Two threads, ms': two.ms, Ratio: one.ms / two.ms },
  ]);
}

export async function run() {
  await comparePeers();
  await measureMemory();
  await compareThreads();
}
