import { readFileSync } from 'node:fs';
import { packageFile } from '../model/package-file.js';

export interface Memory {
  readonly buffer: ArrayBuffer;
  grow(pages: number): number;
}

// WebAssembly's types come with the DOM's, not with Node's, so the parts in use are declared here.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: { memory: Memory } };
};

const PAGE_BYTES = 64 * 1024;
const modules = new Map<string, object>();

/** A new instance, with its own memory, of a module that the build made from assembly/. */
export function instantiate<Exports>(name: 'scanner' | 'hash' | 'pages' | 'snappy'): Exports & { memory: Memory } {
  const module = modules.get(name) ?? new WebAssembly.Module(readFileSync(packageFile(`dist/kernels/${name}.wasm`)));
  modules.set(name, module);
  return new WebAssembly.Instance(module).exports as Exports & { memory: Memory };
}

/** Growing detaches every earlier view of the memory. */
export function reserve(memory: Memory, bytes: number): ArrayBuffer {
  if (bytes > memory.buffer.byteLength) memory.grow(Math.ceil((bytes - memory.buffer.byteLength) / PAGE_BYTES));
  return memory.buffer;
}
