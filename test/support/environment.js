// Jest runs each suite in a context where every use of a global, such as `Math`, is a slow call into Node. A constant
// of the same name hides the global, and is as fast as in a plain program.

import { runInContext } from 'node:vm';
import { TestEnvironment } from 'jest-environment-node';

const BUILT_INS = [
  ...['Array', 'ArrayBuffer', 'BigInt', 'Boolean', 'Buffer', 'DataView', 'Error', 'JSON', 'Map', 'Math', 'Number'],
  ...['Object', 'Promise', 'Reflect', 'RegExp', 'Set', 'String', 'Symbol', 'WeakMap'],
  ...['Uint8Array', 'Uint16Array', 'Uint32Array', 'Int32Array', 'Float64Array', 'BigInt64Array', 'BigUint64Array'],
];

// The tests' servers are on loopback, and the caller's proxy must not be asked for them.
for (const name of Object.keys(process.env)) if (/^https?_proxy$/i.test(name)) delete process.env[name];

export default class extends TestEnvironment {
  async setup() {
    await super.setup();
    runInContext(`const { ${BUILT_INS.join()} } = globalThis;`, this.getVmContext());
  }
}
