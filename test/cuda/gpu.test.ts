// The module that nvcc built, if `npm run build:cuda` has been run.
import { existsSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { cudaModulePath, findGpu } from '../../lib/addon/gpu.js';
import { declareParity } from './parity.js';

const { gpu, obstacle } = findGpu();

it.runIf(existsSync(cudaModulePath()))('loads with its libraries, and asks the runtime for a device', () => {
  expect(gpu?.name ?? obstacle).toMatch(
    gpu ? /./ : /^no CUDA device could be opened \(cuda(DriverGetVersion|GetDeviceCount): /,
  );
});

describe.runIf(gpu)('on a real GPU', declareParity);
