// Three noisy measurements a round, with the optimiser kept in a file between rounds. Run it again to go on.
import { existsSync } from 'node:fs';
import { BayesianOptimizer, benchmarks } from 'covary/bayesopt';

const FILE = 'campaign.covary';
const { space, objective: measure, valueAt, minimum } = benchmarks.sixHumpCamel({ sd: 0.05 });

const optimizer = existsSync(FILE)
  ? await BayesianOptimizer.load(FILE, { space })
  : new BayesianOptimizer({ space, seed: 1 });
for (let round = 0; round < 6; round++) {
  for (const trial of await optimizer.ask(3)) await optimizer.tell(trial, measure(trial.point, trial));
  await optimizer.save(FILE);
}

// With noise, the lowest measurement is partly luck.
const { point, mean, sd } = await optimizer.bestPredicted();
console.log(
  `After ${optimizer.trials.length} trials the model expects ${mean.toFixed(3)} ± ${sd.toFixed(3)} at`,
  point,
);
console.log(
  `The true value there is ${valueAt([point.x1, point.x2]).toFixed(3)}, and the minimum ${minimum?.toFixed(3)}.`,
);
