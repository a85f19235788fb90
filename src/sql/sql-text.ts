export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function quoteText(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** DuckDB reads every path as a glob. */
export const escapeGlob = (path: string) => path.replace(/[*?[]/g, '[$&]');

/** Those of `names` that the SQL may read. It errs towards more: a name in a comment or a string counts. */
export function viewsUsedBy(sql: string, names: readonly string[]): string[] {
  const text = sql.toLowerCase();
  const mentions = (word: string) =>
    new RegExp(`(?<!\\w)${word.toLowerCase().replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')}(?!\\w)`).test(text);
  // These functions take a name that may be worked out only when the statement runs.
  if (['query', 'query_table', 'json_execute_serialized_sql'].some(mentions)) return [...names];
  return names.filter((name) => mentions(name.replaceAll('"', '""')) || mentions(name.replaceAll("'", "''")));
}
