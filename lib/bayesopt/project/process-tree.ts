// Starts a trial's process so that all that it starts in turn can be ended with it.
import { type ChildProcess, execFile, spawn, type SpawnOptions, spawnSync } from 'node:child_process';
import { readdir, readFile } from 'node:fs/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';

const IS_WINDOWS = process.platform === 'win32';
/** In milliseconds: how long processes have between SIGTERM and SIGKILL, and how often they are looked for. */
const GRACE = 2000;
const POLL = 25;
/** Unless something else listens, these end this process without an 'exit' event. A terminal sends none to a trial. */
const FATAL_SIGNALS = IS_WINDOWS ? [] : (['SIGHUP', 'SIGQUIT', 'SIGINT', 'SIGTERM'] as const);

interface Listed {
  pid: number;
  parent: number;
  group: number;
}

/** The leaders of the trees that may still be running. */
const leaders = new Set<number>();
const ending = new WeakMap<ChildProcess, Promise<void>>();

/** Outside Windows it leads a process group, which holds even the descendants whose parents have ended. */
export function spawnTree(program: string, args: readonly string[], options: SpawnOptions): ChildProcess {
  const child = spawn(program, args, { ...options, detached: !IS_WINDOWS });
  const { pid } = child;
  if (pid === undefined) return child;
  if (leaders.size === 0) listen('prependListener');
  leaders.add(pid);
  return child.once('close', () => ending.has(child) || forget(pid));
}

/** Resolves once the process and its descendants are gone. */
export function endTree(child: ChildProcess): Promise<void> {
  const { pid } = child;
  if (pid !== undefined && !ending.has(child)) {
    const hasExited = child.exitCode !== null || child.signalCode !== null;
    // Windows gives the number of an ended process to the next.
    const work = IS_WINDOWS ? Promise.resolve(hasExited ? undefined : killNow(pid)) : terminate(pid);
    ending.set(
      child,
      work.finally(() => forget(pid)),
    );
  }
  return ending.get(child) ?? Promise.resolve();
}

async function terminate(leader: number): Promise<void> {
  const tree = new Set<number>();
  const survivors = async (): Promise<Listed[]> => {
    const all = await listProcesses();
    for (let size = -1; size !== tree.size;) {
      size = tree.size;
      for (const { pid, parent, group } of all) if (group === leader || tree.has(parent)) tree.add(pid);
    }
    return all.filter(({ pid }) => tree.has(pid));
  };
  // A descendant may have left the group, as those of timeout and mpirun do.
  const signalAll = (alive: readonly Listed[], signal: NodeJS.Signals): void => {
    for (const target of [-leader, ...alive.filter(({ group }) => group !== leader).map(({ pid }) => pid)])
      send(target, signal);
  };
  let alive = await survivors();
  signalAll(alive, 'SIGTERM');
  for (
    const deadline = performance.now() + GRACE;
    alive.length > 0 && performance.now() < deadline;
    alive = await survivors()
  )
    await delay(POLL);
  signalAll(alive, 'SIGKILL');
}

/** Those that have not ended. Empty where there is neither /proc nor ps, which leaves only the group to go by. */
async function listProcesses(): Promise<Listed[]> {
  let lines: string[];
  if (process.platform === 'linux') {
    const pids = (await readdir('/proc').catch(() => [])).filter((name) => /^\d+$/.test(name));
    lines = [];
    // The program's name, in brackets, may hold anything.
    for (const pid of pids)
      lines.push((await readFile(`/proc/${pid}/stat`, 'latin1').catch(() => '')).replace(/\(.*\)/s, ''));
  } else {
    const columns = ['pid=', 'stat=', 'ppid=', 'pgid='].flatMap((column) => ['-o', column]);
    lines = (await promisify(execFile)('ps', ['-A', ...columns]).catch(() => ({ stdout: '' }))).stdout.split(
      '\n',
    );
  }
  return lines.flatMap((line) => {
    const [pid, state = 'Z', parent, group] = line.trim().split(/\s+/);
    return state.startsWith('Z') ? [] : { pid: Number(pid), parent: Number(parent), group: Number(group) };
  });
}

function killNow(leader: number): void {
  if (IS_WINDOWS)
    spawnSync('taskkill', ['/pid', String(leader), '/t', '/f'], { stdio: 'ignore', windowsHide: true });
  // Where taskkill is missing or fails, the leader at least must end, or the run would wait for it.
  send(IS_WINDOWS ? leader : -leader, 'SIGKILL');
}

function send(target: number, signal: NodeJS.Signals): void {
  try {
    process.kill(target, signal);
  } catch {
    // It has ended already.
  }
}

function forget(leader: number): void {
  if (leaders.delete(leader) && leaders.size === 0) listen('off');
}

function listen(change: 'prependListener' | 'off'): void {
  process[change]('exit', killAll);
  for (const signal of FATAL_SIGNALS) process[change](signal, dieOf);
}

function killAll(): void {
  leaders.forEach(killNow);
}

function dieOf(signal: NodeJS.Signals): void {
  if (process.listenerCount(signal) > 1) return;
  killAll();
  listen('off');
  process.kill(process.pid, signal);
}
