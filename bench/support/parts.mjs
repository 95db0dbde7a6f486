/**
 * Runs the parts of a suite that COVARY_BENCH_PARTS lists, or else the usual ones.
 * @param {Record<string, () => unknown>} parts
 * @param {string[]} usual
 */
export async function runParts(parts, usual = Object.keys(parts)) {
  const wanted = process.env.COVARY_BENCH_PARTS?.split(',') ?? usual;
  const unknown = wanted.find((name) => !Object.hasOwn(parts, name));
  if (unknown !== undefined)
    throw new Error(
      `This suite has no part named '${unknown}'. Its parts are ${Object.keys(parts).join(', ')}.`,
    );
  for (const name of wanted) await parts[name]();
}
