// A user's CommonJS module.
const assert = require('node:assert/strict');
const { fit } = require('covary');
const { exports: entries } = require('covary/package.json');

async function main() {
  const X = Array.from({ length: 30 }, (_, i) => i / 4);
  const { mean } = await (await fit(X, X.map(Math.sin))).predict([2.1]);
  assert.ok(Math.abs(mean[0] - Math.sin(2.1)) < 0.01);

  // There is one copy of everything, however it is loaded.
  for (const entry of Object.keys(entries).filter((path) => !path.endsWith('.json'))) {
    const name = entry.replace('.', 'covary');
    const imported = await import(name);
    assert.ok(Object.keys(imported).length > 1);
    for (const key of Object.keys(imported)) assert.equal(require(name)[key], imported[key]);
  }
}

main();
