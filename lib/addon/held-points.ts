// Training inputs cross into native memory, and onto a device, once for all the evaluations of a fit.
import type { NdArray } from '../core/arrays.js';
import { release } from './compute.js';
import { addon, fromNative } from './load.js';
import type { Handle, Operations } from './operations.js';

const handles = new WeakMap<NdArray, Handle>();
const lastUsed = new WeakMap<object, NdArray>();

/**
 * The native copy of a matrix that never changes. Owners share it, and it is freed when one of them turns to other
 * points, so use it before waiting.
 */
export function heldPoints(owner: object, points: NdArray): Handle {
  if (lastUsed.get(owner) !== points) releasePoints(owner);
  lastUsed.set(owner, points);
  let handle = handles.get(points);
  if (handle) return handle;
  try {
    // This operation always replies at once.
    const reply = addon().holdPoints({ inputs: points.data, columns: points.shape[1] }, () => {});
    handle = (reply as ReturnType<Operations['holdPoints']>).points;
  } catch (error) {
    throw fromNative(error);
  }
  handles.set(points, handle);
  return handle;
}

/** Frees the owner's copy, once the jobs that use it have ended. The next use makes another. */
export function releasePoints(owner: object): void {
  const points = lastUsed.get(owner);
  if (!points) return;
  lastUsed.delete(owner);
  release(handles.get(points));
  handles.delete(points);
}
