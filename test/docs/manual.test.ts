import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished } from 'vitest';
import { hasRedis, startRedis } from '../../bench/support/redis.mjs';
import { scratchFolder } from '../io/support.js';
import { FENCE, GUIDES, PAGES, ROOT, textOf } from './pages.js';
import { writeSamples } from './samples.js';
import { scriptOf } from './script.js';

const QUEUE = /rediss?:\/\/[^\s'"\\]+/g;

/** Runs a program in a project of its own, in which covary is installed. */
async function run(script) {
  const folder = scratchFolder();
  const bin = join(folder, 'node_modules', '.bin');
  mkdirSync(bin, { recursive: true });
  symlinkSync(ROOT, join(folder, 'node_modules', 'covary'));
  const launcher = `#!/bin/sh\nexec "${process.execPath}" "${ROOT}/dist/cli/main.js" "$@"\n`;
  writeFileSync(join(bin, 'covary'), launcher, { mode: 0o755 });
  writeFileSync(join(folder, 'page.mjs'), script);
  await writeSamples(folder);

  const child = spawn(process.execPath, ['page.mjs'], {
    cwd: folder,
    env: { ...process.env, PATH: `${bin}${delimiter}${process.env.PATH}` },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const [stderr, [status]] = await Promise.all([text(child.stderr), once(child, 'close')]);
  return { status, stderr };
}

describe('the examples', () => {
  it.for(GUIDES)('in %s run', async (page, { skip }) => {
    let script = scriptOf(textOf(page));
    if (!script) return;
    if (script.match(QUEUE)) {
      skip(!hasRedis && process.env.COVARY_REQUIRE_REDIS !== '1', 'redis-server is not installed');
      const redis = await startRedis();
      onTestFinished(redis.close);
      script = script.replace(QUEUE, redis.url);
    }
    const { status, stderr } = await run(script);
    expect(status, stderr.replaceAll(/file:\S*page\.mjs/g, page)).toBe(0);
  });

  it.each([
    ['js', "import { fits } from 'covary';", /no export named fits[^]*page\.mjs:4/],
    ['sh', 'covary fit data.csv --targets y', /--target/],
  ])('fail where a block of %s is broken', async (language, code, message) => {
    const { status, stderr } = await run(scriptOf(`# Title\n\n\`\`\`${language}\n${code}\n\`\`\`\n`));
    expect(status).toBe(1);
    expect(stderr).toMatch(message);
  });

  it('may not pass over a block without a reason', () => {
    expect(() => scriptOf('```python\nprint(1)\n```')).toThrow('line 1 cannot be run');
    expect(scriptOf('```python skip="needs NumPy"\nprint(1)\n```')).toBeUndefined();
  });
});

it('has no broken link', () => {
  const proseOf = (page) => textOf(page).replace(FENCE, '');
  const anchorsOf = (page) => {
    const slugs = [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
      heading
        .toLowerCase()
        .replace(/[^\p{L}\d _-]/gu, '')
        .replaceAll(' ', '-'),
    );
    return slugs.map((slug, i) => {
      const earlier = slugs.slice(0, i).filter((other) => other === slug).length;
      return earlier > 0 ? `${slug}-${earlier}` : slug;
    });
  };
  const anchors = new Map(PAGES.map((page) => [page, anchorsOf(page)]));
  const broken = PAGES.flatMap((page) =>
    [
      ...proseOf(page)
        .replace(/`.*?`/g, 'code')
        .matchAll(/(?:\]\(|src=")(?!https?:)([^)"]+)/g),
    ]
      .filter(([, link]) => {
        const [path, anchor] = link.split('#');
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(join(ROOT, target)) || (anchor && !anchors.get(target)?.includes(anchor));
      })
      .map(([, link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});
