import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CovaryError } from './errors.js';

let folder: string | undefined;

/**
 * Where covary's binary, its fonts and the scripts of its threads lie. The build makes every module's
 * `import.meta.url` start from here, so that they are found even from inside a bundle.
 */
export function packageFolder(): string {
  return (folder ??= findFolder());
}

function findFolder(): string {
  // A bundle in CommonJS has no import.meta.
  const { url } = import.meta as { url?: string };
  const ownFile = url?.startsWith('file:') ? fileURLToPath(url) : __filename;
  // This code lies one or two folders down, as source or as part of a merged file.
  const above = [join(ownFile, '..', '..'), join(ownFile, '..', '..', '..')];
  const found = above.find((candidate) => existsSync(join(candidate, 'dist', 'main-modules.js')));
  if (found) return found;
  try {
    return dirname(createRequire(ownFile).resolve('covary/package.json'));
  } catch {
    throw new CovaryError(
      'NATIVE_FAILURE',
      `covary was bundled into ${ownFile}, and needs files of its own that no bundle can hold. Ship node_modules/covary ` +
        'and its dependencies beside the bundle, and keep it out of the bundle: --external:covary in esbuild, ' +
        "externals in webpack, or Next.js's serverExternalPackages.",
    );
  }
}
