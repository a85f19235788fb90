/** A column's type, as far as engines agree on it. */
export type SqlType =
  | { kind: 'scalar'; name: string }
  | { kind: 'list'; item: SqlType }
  | { kind: 'map'; key: SqlType; value: SqlType }
  | { kind: 'struct'; fields: { name: string; type: SqlType }[] };

/** Reads a type as DuckDB prints it, such as `STRUCT("a b" DECIMAL(18,2), c VARCHAR[])`. */
export function parseSqlType(text: string): SqlType {
  let at = 0;
  const take = (token: RegExp) => {
    token.lastIndex = at;
    const match = token.exec(text);
    if (match) at = token.lastIndex;
    return match;
  };
  const members = <T>(read: () => T): T[] => {
    const all = [read()];
    while (take(/,\s*/y)) all.push(read());
    take(/\)/y);
    return all;
  };
  const field = () => {
    const [, quoted, bare = ''] = take(/(?:"((?:[^"]|"")*)"|(\S+)) /y) ?? [];
    return { name: quoted?.replaceAll('""', '"') ?? bare, type: type() };
  };
  const bareType = (): SqlType => {
    if (take(/STRUCT\(/y)) return { kind: 'struct', fields: members(field) };
    if (!take(/MAP\(/y)) return { kind: 'scalar', name: take(/[\w ]+(?:\((?:'(?:[^']|'')*'|[^)'])*\))?/y)?.[0] ?? '' };
    const [key, value] = members(type) as [SqlType, SqlType];
    return { kind: 'map', key, value };
  };
  const type = (): SqlType => {
    let found = bareType();
    while (take(/\[\d*\]/y)) found = { kind: 'list', item: found };
    return found;
  };
  return type();
}
