/** `dedupe-days`, `dedupeDays`, `DEDUPE_DAYS` and `--dedupe-days` are one key. */
export const folded = (key: string) => key.toLowerCase().replace(/[\s_-]/g, '');

/** A config file is read as text, so YAML's spellings of null arrive as strings. */
export const isNull = (value: unknown) => value == null || (typeof value === 'string' && /^(?:|~|null)$/i.test(value));
