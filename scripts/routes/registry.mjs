// node scripts/routes/registry.mjs FOLDER STATE
// Serves the platform packages in FOLDER as an npm registry does, on a loopback port. It writes its address to
// STATE/address, and the name of each tarball that is downloaded to STATE/downloads.
import { execFileSync } from 'node:child_process';
import { appendFileSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';

const [folder, state] = process.argv.slice(2);
const packages = readdirSync(folder).map((file) => ({
  file,
  manifest: JSON.parse(
    execFileSync('tar', ['-xzOf', file, 'package/package.json'], { cwd: folder, encoding: 'utf8' }),
  ),
}));

const server = createServer(({ url = '', headers }, response) => {
  const wanted = decodeURIComponent(url.slice(1));
  const { file, manifest } =
    packages.find(({ file, manifest }) => [file, manifest.name].includes(wanted)) ?? {};
  if (!file) return response.writeHead(404).end();
  if (wanted === file) {
    appendFileSync(join(state, 'downloads'), `${file}\n`);
    return response.end(readFileSync(join(folder, file)));
  }
  const { name, version } = manifest;
  const versions = { [version]: { ...manifest, dist: { tarball: `http://${headers.host}/${file}` } } };
  return response
    .setHeader('content-type', 'application/json')
    .end(JSON.stringify({ name, 'dist-tags': { latest: version }, versions }));
}).listen(0, '127.0.0.1', () => {
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  writeFileSync(join(state, 'starting'), `http://127.0.0.1:${port}`);
  renameSync(join(state, 'starting'), join(state, 'address'));
});
