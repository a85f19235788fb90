import fc from 'fast-check';
import { parseIsoTime } from '../../dist/codecs/times/iso-time.js';
import { collect } from '../support/collect.js';

const check = (numRuns, ...parts) => fc.assert(fc.asyncProperty(...parts), { seed: 2, numRuns });
const idsOf = ({ events }) => events.map(({ row }) => row.event_id);

const sizes = fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1, maxLength: 4 });
const awkward = fc.string({ unit: fc.constantFrom(...'{}[]":,\\ \na#é🙂') });
const value = fc.oneof(
  fc.jsonValue({ maxDepth: 3 }),
  awkward,
  fc.dictionary(awkward, fc.array(awkward), { maxKeys: 3 }),
);
const separator = fc.constantFrom('', '\n', '\r\n', ' ');
const record = (id, data, indent) => JSON.stringify({ event_id: id, data }, null, indent);
const token = fc.constantFrom(...'{}[]":,\\ \n\0-+.eE019utfn', 'true', 'null', '"a"', '"a":', '\\u00e9', '[]', '{}');

const nested = { event_id: 'nested', org_id: 'TN', timestamp: '2024-04-01T10:00:00Z', data: { a: [1] } };
const NESTING = { note: JSON.stringify(nested), first: nested, list: [nested, nested, 1, nested], last: nested };

function isJson(text) {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

test('whole records come back as JSON.parse reads them', () =>
  check(300, fc.array(fc.tuple(awkward, value)), separator, fc.nat(2), sizes, async (rows, gap, indent, sizes) => {
    const texts = rows.map(([id, data]) => record(`e${id}`, data, indent));
    const { events, rejects } = await collect(texts.join(gap), { sizes });
    expect(rejects).toEqual([]);
    expect(events.map(({ row }) => ({ event_id: row.event_id, data: JSON.parse(row.data) }))).toEqual(
      texts.map((text) => JSON.parse(text)),
    );
  }));

test('an edited record is accepted exactly where JSON.parse accepts it', () =>
  check(4000, value, fc.nat(), fc.nat(2), fc.array(token, { maxLength: 2 }), async (data, place, removed, added) => {
    const letters = [...JSON.stringify(data)];
    letters.splice(place % (letters.length + 1), removed, ...added);
    const text = `{"event_id":"e","data":${letters.join('')}}`;
    const { events } = await collect(text);
    expect(events[0]?.raw.toString() === text).toBe(isJson(text));
  }));

test('a record cut anywhere costs only its own bytes', () =>
  check(1500, value, value, fc.nat(), separator, fc.nat(2), sizes, async (lost, data, place, gap, indent, sizes) => {
    const whole = Buffer.from(record('cut', lost, indent));
    const cut = whole.subarray(0, 1 + (place % (whole.length - 1)));
    const [before, ...after] = ['a', 'b', 'c'].map((id) => Buffer.from(record(id, data, indent) + gap));
    const result = await collect(Buffer.concat([before, cut, ...after]), { sizes });
    expect(idsOf(result)).toEqual(['a', 'b', 'c']);
    expect(result.rejects.map(({ offset, raw }) => [offset, `${raw}`])).toEqual([[before.length, `${cut}`.trimEnd()]]);
  }));

describe.each([0, 1])('a record that nests events, with indent %i', (indent) => {
  const text = record('outer', NESTING, indent);
  const [a, b] = [record('a', NESTING, indent), record('b', 1, indent)];

  test('gives no event where the object ends inside it', async () => {
    for (let length = 1; length < text.length; length++) {
      const result = await collect(b + text.slice(0, length));
      expect([length, idsOf(result), result.rejects.length]).toEqual([length, ['b'], 1]);
    }
  });

  test('gives the records after a cut', async () => {
    for (let length = 1; length < text.length; length++) {
      const cut = text.slice(0, length);
      // Cut just after a nested event, the bytes are those of a cut just before a whole record.
      const ambiguous = /"nested"[^}]*\}\s*\}\s*$/.test(cut);
      const result = await collect(cut + a + b);
      const expected = ambiguous ? ['nested', 'a', 'b'] : ['a', 'b'];
      expect([cut, idsOf(result), result.rejects.length]).toEqual([cut, expected, 1]);
    }
  });

  test('gives no false event, whichever byte is lost, changed or added', async () => {
    const wrong = [];
    for (let at = 0; at < text.length; at++) {
      for (const edit of ['', ...'{}[]",: \\\0']) {
        for (const removed of [0, 1]) {
          const damaged = text.slice(0, at) + edit + text.slice(at + removed);
          if (isJson(damaged)) continue;
          const { events, rejects } = await collect(b + damaged + b + b);
          const count = (id) => events.filter(({ row }) => row.event_id === id).length;
          const oneReject = edit !== '\0' || rejects.length === 1;
          if (count('nested') > 0 || count('b') !== 3 || !oneReject) wrong.push(damaged);
        }
      }
    }
    expect(wrong.slice(0, 3)).toEqual([]);
  });
});

test('any bytes give the same result in any chunks, and each byte is in one place', () => {
  const piece = fc.oneof(token, fc.constantFrom(record('e', [1]), '{"a":', '\ufeff', record('long', 'x'.repeat(70))));
  const limits = fc.record({ recordBytes: fc.constantFrom(30, 64, 9999), nesting: fc.constantFrom(2, 3, 512) });
  return check(2000, fc.array(piece, { maxLength: 40, size: 'max' }), limits, sizes, async (pieces, limits, sizes) => {
    const input = Buffer.from(pieces.join(''));
    // Revision 1 has no framing but this. framing.test.js has the same property for the rest.
    const result = await collect(input, { limits, sizes, revision: 1 });
    expect(result).toEqual(await collect(input, { limits, revision: 1 }));
    expect(result.account.total).toBe(input.length);
    const rest = Buffer.from(input);
    for (const { offset, raw } of [...result.events, ...result.rejects]) {
      expect(raw.equals(rest.subarray(offset, offset + raw.length))).toBe(true);
      rest.fill(' ', offset, offset + raw.length);
    }
    expect(rest.toString()).toMatch(/^[\s,[\]]*$/);
  });
});

test('ISO times agree with Date, and no zone means UTC', () => {
  const date = fc.date({ min: new Date('0001-01-01Z'), max: new Date('9999-12-31'), noInvalidDate: true });
  return check(1000, date, fc.constantFrom('', 'Z', '+05:30', '-0300'), async (date, zone) => {
    const local = date.toISOString().slice(0, -1);
    expect(parseIsoTime(Buffer.from(`${local}987${zone}`))).toBe(Date.parse(local + (zone || 'Z')));
  });
});

test.each(['', '2023-02-29', '2024-13-01', '2024-04-01T24:00', '2024-04-01T10', '2024-04-01T10:00:00.', '03/04/2024'])(
  '%j is no time',
  (text) => expect(parseIsoTime(Buffer.from(text))).toBeNaN(),
);
