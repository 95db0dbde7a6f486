// npm runs this in an installed package. It compiles the addon only if no binary that came with it works here.
import { spawnSync } from 'node:child_process';
import { requireNode } from './prerequisites.mjs';
import { isCheckout, root } from './shell.mjs';

/** In another process, which a binary for the wrong system may crash, and without the user's settings. */
function addonLoads() {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('COVARY_')));
  const probe = "import { engineInfo } from './dist/index.js'; engineInfo();";
  return spawnSync(process.execPath, ['--input-type=module', '-e', probe], { cwd: root, env }).status === 0;
}

// A checkout is built by `prepare`, which npm runs next.
if (!isCheckout) {
  requireNode();
  const isAskedFor = process.env.COVARY_BLAS === 'system' || process.env.COVARY_BUILD_TOOL;
  if (isAskedFor || !addonLoads()) {
    if (!isAskedFor) console.error('covary has no binary that works on this system, so it builds one.');
    await import('./build.mjs');
  }
}
