// The C++ routines alone.
import { runNativeBenchmark } from '../support/engine.mjs';

export async function run() {
  console.log(`\n### Native routines\n\n${runNativeBenchmark()}`);
}
