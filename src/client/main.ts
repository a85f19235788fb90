#!/usr/bin/env node
// Runs cli/index.ts as the build has bundled it. Source maps slow a start, so they are read only where stacks are
// shown.
if (process.env.SALVAGE_DEBUG) process.setSourceMapsEnabled(true);
await import(new URL('../bundle/cli.js', import.meta.url).href);
