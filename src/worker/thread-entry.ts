// Runs thread.ts as the build has bundled it. Source maps slow a start, so they are read only where stacks are shown.
if (process.env.SALVAGE_DEBUG) process.setSourceMapsEnabled(true);
export default (await import(new URL('../bundle/thread.js', import.meta.url).href)).default;
