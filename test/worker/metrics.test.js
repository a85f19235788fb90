import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { metricsExporter } from '../../dist/worker/metrics.js';
import { ORG, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder, startSalvage, until } from '../support/cli.js';
import { at, objectsAt, range } from '../support/hourly.js';
import { smallArchive } from '../support/small-table.js';
import { startTemporal } from '../support/temporal-server.js';
import { freePort, testWith } from '../support/tools.js';

const root = scratchFolder();

test('a bare port is on loopback, and an address that cannot be served is refused', async () => {
  const port = await freePort();
  for (const address of [`${port}`, `:${port}`, `localhost:${port}`, ` 127.0.0.1:${port}`]) {
    expect(await metricsExporter(address)).toMatchObject({ prometheus: { bindAddress: `127.0.0.1:${port}` } });
  }
  for (const address of ['metrics', '0', '70000', 'http://localhost:1']) {
    await expect(metricsExporter(address)).rejects.toThrow(/is not an address/);
  }
  const holder = createServer().listen(port, '127.0.0.1');
  await expect(metricsExporter(`${port}`)).rejects.toThrow(/Cannot serve metrics.*EADDRINUSE/);
  holder.close();
});

testWith('temporal')(
  "a worker serves Temporal's metrics, counters that agree with the summary, and the gauges of the example alerts",
  async () => {
    const [temporal, port] = [await startTemporal(), await freePort()];
    const [cluster, options] = [['--address', temporal.address], { home: join(root, 'home') }];
    const worker = startSalvage(['worker', '--metrics-address', `${port}`, ...cluster], options);
    try {
      const { source, dest } = smallArchive(root);
      const { json } = await salvage(['recover', '--source', source, '--dest', dest, '--json', ...cluster], options);
      const text = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
      const value = (name, label = '') => Number(new RegExp(`^${name}\\b.*${label}.* (\\d+)$`, 'm').exec(text)?.[1]);
      const ours = ['objects', 'bytes', 'written', 'duplicates', 'rejected'].map((name) => `salvage_${name}_total`);
      expect(ours.map((name) => value(name, `org="${ORG}"`))).toEqual([4, json.bytes, 4, 1, 0]);
      expect([value('salvage_failed_total'), value('salvage_runs_total', 'status="completed"')]).toEqual([0, 1]);
      expect(value('temporal_workflow_completed', 'dayWorkflow')).toBe(3);

      const sink = join(root, 'lines');
      writeObjects(source, objectsAt(range(60, 72)));
      await salvage(
        ['sync', '--source', source, '--dest', dest, '--primordial-date', '2024-04-01', '--sink', sink, ...cluster],
        options,
      );
      const gauges = async () => {
        const lines = (await (await fetch(`http://127.0.0.1:${port}/metrics`)).text()).matchAll(
          /^(salvage_\w+)\{.*\} (\S+)$/gm,
        );
        return Object.fromEntries(
          [...lines].filter(([, name]) => !name.endsWith('_total')).map(([, name, value]) => [name, Number(value)]),
        );
      };
      const first = await gauges();
      expect(first).toMatchObject({ salvage_sink_lag_seconds: 0 });
      expect(first.salvage_gaps).toBeGreaterThan(0);
      expect(first.salvage_last_success_timestamp_seconds / (Date.now() / 1000)).toBeCloseTo(1, 5);
      expect(first.salvage_lag_seconds / ((Date.now() - Date.parse(at(71))) / 1000)).toBeCloseTo(1, 4);
      await until(async () => (await gauges()).salvage_lag_seconds > first.salvage_lag_seconds);
      const alerts = readFileSync(new URL('../../examples/alerts.yaml', import.meta.url), 'utf8');
      // The test of a standing guard reads these.
      const ofGuards = ['failed', 'missing', 'waiting'].map((name) => `salvage_heal_${name}`);
      expect([...new Set(alerts.match(/salvage_\w+/g))].sort()).toEqual([...Object.keys(first), ...ofGuards].sort());
    } finally {
      worker.child.kill();
      await worker.done;
      await temporal.stop();
    }
  },
);
