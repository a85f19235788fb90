const sourcesOf = new WeakMap<AbortSignal, unknown>();

/** `AbortSignal.any` holds its sources weakly, so one from `AbortSignal.timeout` could be collected before it fires. */
export function anySignal(...signals: (AbortSignal | undefined)[]): AbortSignal {
  const any = AbortSignal.any(signals.filter((signal) => signal !== undefined));
  sourcesOf.set(any, signals);
  return any;
}
