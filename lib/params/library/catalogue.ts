/** A transformation, prior or mapping. Its name and arguments identify it in tables and in saved state. */
export interface Named {
  /** What tables and saved states call it. */
  readonly name: string;
  /** The numbers that it was made with, which are saved beside its name. */
  readonly args?: readonly number[];
}

const builtIns = new WeakSet<Named>();

/** Marks what a saved state can rebuild from its name alone, and freezes it so that copies share it. */
export function builtIn<T extends Named>(item: T): T {
  Object.freeze(item.args);
  builtIns.add(item);
  return Object.freeze(item);
}

export function isBuiltIn(item: Named): boolean {
  return builtIns.has(item);
}

/** For example `logistic(0, 1)`. */
export function signatureOf({ name, args }: Named): string {
  return args?.length ? `${name}(${args.join(', ')})` : name;
}

/** Two calls of a built-in factory with the same arguments give the same thing. */
export function sameItem(a: Named | undefined, b: Named | undefined): boolean {
  if (a === b || !a || !b) return a === b;
  return isBuiltIn(a) && isBuiltIn(b) && signatureOf(a) === signatureOf(b);
}

/** Whether a value has a name and all of the given methods. */
export function hasMethods(value: unknown, methods: readonly string[]): boolean {
  const fields = value as Record<string, unknown> | null;
  if (typeof value !== 'object' || typeof fields?.name !== 'string') return false;
  return methods.every((method) => typeof fields[method] === 'function');
}
