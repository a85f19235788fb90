import type { CoverageState } from '../../model/coverage.js';
import type { Period } from '../../model/periods.js';

/** A span of coverage, before it gets its organisation. */
export interface Problem extends Period {
  state: CoverageState;
  detail: string;
  uncounted?: true;
}

/** Names the first of some objects, such as `a/b and 2 more objects`. */
export function nameOf([first, ...others]: readonly { key: string }[]): string {
  return `${first?.key}${others.length > 0 ? ` and ${others.length} more object${others.length > 1 ? 's' : ''}` : ''}`;
}
