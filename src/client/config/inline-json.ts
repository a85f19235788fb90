import { type Document, isAlias, isMap, isScalar, isSeq } from 'yaml';

const LITERAL = /^(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?)$/;

/** A node of a config file as JSON text. The file is read as text throughout, so numbers keep their digits. */
export function inlineJson(node: unknown, document: Document): string {
  const json = (inner: unknown) => inlineJson(inner, document);
  if (isAlias(node)) return json(node.resolve(document));
  if (isSeq(node)) return `[${node.items.map(json)}]`;
  if (isMap(node)) return `{${node.items.map(({ key, value }) => `${JSON.stringify(String(key))}:${json(value)}`)}}`;
  if (!isScalar(node)) return 'null';
  const text = String(node.value ?? '');
  if (node.type !== 'PLAIN') return JSON.stringify(text);
  return text === '' || text === '~' ? 'null' : LITERAL.test(text) ? text : JSON.stringify(text);
}
