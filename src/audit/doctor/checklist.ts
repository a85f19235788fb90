import { messageOf } from '../../model/errors.js';

export interface Check {
  name: string;
  status: 'ok' | 'failed' | 'skipped';
  /** For a failure, this gives the cause and the fix. */
  detail: string;
}

export class Checklist {
  readonly checks: Check[] = [];

  skip(name: string, detail: string): void {
    this.checks.push({ name, status: 'skipped', detail });
  }

  /** Runs `probe` unless one of the checks that it `needs` was listed and did not pass. */
  async run(name: string, needs: string[], probe: () => Promise<string | { skipped: string }>): Promise<void> {
    const unmet = this.checks.find((check) => needs.includes(check.name) && check.status !== 'ok');
    if (unmet) return this.skip(name, `It needs "${unmet.name}" to pass.`);
    try {
      const detail = await probe();
      if (typeof detail === 'string') this.checks.push({ name, status: 'ok', detail });
      else this.skip(name, detail.skipped);
    } catch (error) {
      this.checks.push({ name, status: 'failed', detail: messageOf(error) });
    }
  }
}
