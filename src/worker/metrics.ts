import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { createServer } from 'node:net';
import type { MetricsExporterConfig } from '@temporalio/worker';
import { COUNTERS, GAUGES, type Gauge, type Increment } from '../ledger/counters.js';
import { messageOf, UsageError } from '../model/errors.js';
import { LOOPBACK } from './embedded/ports.js';
import { workerSdk } from './sdk.js';

/**
 * The exporter takes only an IP address, and gives a poor error where it cannot listen, so the address is tried first.
 */
export async function metricsExporter(address: string): Promise<MetricsExporterConfig> {
  const [, inBrackets, name, digits] = /^(?:(?:\[([^\]]+)\]|([^:[\]/]*)):)?(\d{1,5})$/.exec(address.trim()) ?? [];
  const port = Number(digits);
  if (!(port >= 1 && port <= 65_535)) {
    throw new UsageError(`--metrics-address "${address}" is not an address. Write a port, such as 9464, or HOST:PORT.`);
  }
  try {
    const host = inBrackets ?? (name && name !== 'localhost' ? name : LOOPBACK);
    const { address: ip, family } = await lookup(host);
    const trial = createServer().listen(port, ip);
    await once(trial, 'listening');
    await once(trial.close(), 'close');
    return { prometheus: { bindAddress: `${family === 6 ? `[${ip}]` : ip}:${port}` } };
  } catch (cause) {
    throw new UsageError(`Cannot serve metrics at ${address}: ${messageOf(cause)}. Choose another --metrics-address.`, {
      cause,
    });
  }
}

const AGEING_MS = 1000;
/** The latest reading of each gauge. An age must grow while nothing runs, since that is when an alert needs it. */
const readings = new Map<string, Gauge>();

function showGauges(): void {
  const { metricMeter } = workerSdk.Runtime.instance();
  for (const reading of readings.values()) {
    const value = 'value' in reading ? reading.value : Math.max(0, Date.now() - reading.since) / 1000;
    metricMeter
      .createGauge(`salvage_${reading.gauge}`, 'float', undefined, GAUGES[reading.gauge])
      .set(value, reading.labels);
  }
}

export function record({ increments, gauges }: { increments: readonly Increment[]; gauges: readonly Gauge[] }): void {
  if (gauges.length > 0) {
    if (readings.size === 0) setInterval(showGauges, AGEING_MS).unref();
    for (const reading of gauges) readings.set(JSON.stringify([reading.gauge, reading.labels]), reading);
    showGauges();
  }
  const { metricMeter } = workerSdk.Runtime.instance();
  for (const { counter, by, labels } of increments) {
    metricMeter.createCounter(`salvage_${counter}_total`, undefined, COUNTERS[counter]).add(by, labels);
  }
}
