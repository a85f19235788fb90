import { createServer } from 'node:net';
import { join } from 'node:path';
import { metricsExporter } from '../../dist/worker/metrics.js';
import { ORG } from '../support/archive.js';
import { salvage, scratchFolder, startSalvage } from '../support/cli.js';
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

testWith('temporal')("a worker serves Temporal's metrics, and counters that agree with the summary", async () => {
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
  } finally {
    worker.child.kill();
    await worker.done;
    await temporal.stop();
  }
});
