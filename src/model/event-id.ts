/** A UUID in any of its usual spellings, for JavaScript and for DuckDB. Match it whole, in any case. */
export const UUID_PATTERN = '(urn:uuid:)?[{(]?[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}[})]?';
/** What a UUID's spelling may add to its digits. */
export const UUID_MARKS = ['urn:uuid:', ...'{}() -'];

const UUID = new RegExp(`^${UUID_PATTERN}$`, 'i');

export const isUuid = (id: string): boolean => UUID.test(id.trim());

/** Ids are compared exactly, but for spaces around them, and a UUID is the same however it is spelt. */
export function idKey(id: string): string {
  return isUuid(id) ? UUID_MARKS.reduce((text, mark) => text.replaceAll(mark, ''), id.toLowerCase()) : id.trim();
}
