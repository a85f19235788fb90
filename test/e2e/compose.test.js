import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { describeWith, toolPath } from '../support/tools.js';

const root = new URL('../..', import.meta.url);
const PINNED = /:\d+\.\d+[\w.-]*$/;

describeWith('docker-compose')('docker-compose.yml', () => {
  let services;

  beforeAll(async () => {
    const json = execFileSync(await toolPath('docker-compose'), ['config', '--format', 'json'], { cwd: root });
    services = JSON.parse(json).services;
  });

  test('pins every image, those of the Dockerfile too', () => {
    const bases = readFileSync(new URL('Dockerfile', root), 'utf8').match(/(?<=^FROM )\S+/gm);
    const images = [...Object.values(services).flatMap(({ image }) => image ?? []), ...bases];
    expect(images).toEqual(Array(8).fill(expect.stringMatching(PINNED)));
    expect(images.join()).not.toMatch(/auto-setup|node:20/);
  });

  test('checks the health of every service, and waits for it or for the end of a job', () => {
    const jobs = ['namespace', 'schema'];
    expect(Object.keys(services).sort()).toEqual([...jobs, 'postgres', 's3', 'temporal', 'ui', 'worker'].sort());
    for (const [name, { healthcheck, depends_on = {} }] of Object.entries(services)) {
      expect(healthcheck?.test[0]).toBe(jobs.includes(name) ? undefined : 'CMD');
      for (const [other, { condition }] of Object.entries(depends_on))
        expect(condition).toBe(jobs.includes(other) ? 'service_completed_successfully' : 'service_healthy');
    }
  });

  test('publishes ports on loopback only', () => {
    const ports = Object.values(services).flatMap((service) => service.ports ?? []);
    const published = ports.map((port) => `${port.host_ip}:${port.published}`);
    expect(published.sort()).toEqual(['127.0.0.1:7233', '127.0.0.1:8233', '127.0.0.1:8333']);
  });

  test('has a worker that can be scaled', () => {
    expect(services.worker.command.join(' ')).toBe('salvage worker --address temporal:7233');
    expect(services.worker).not.toHaveProperty('ports');
    expect(services.worker).not.toHaveProperty('container_name');
  });
});
