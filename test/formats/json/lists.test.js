import { collect } from '../../support/collect.js';

const item = (id) => `{"id":"${id}","at":1700000000,"parts":[{"id":"part"},{"id":"part"}]}`;
const [A, B, C, D] = [...'abcd'].map(item);
const FIELDS = { idField: 'id', timeField: 'at' };
/** One item fits, and two do not. */
const SMALL = { recordBytes: A.length + 40 };

const read = (input, options = FIELDS, more = {}) => collect(input, { format: 'json', options, ...more });
const outline = ({ events, rejects }) => [
  events.map(({ row }) => row.event_id ?? '-').join(''),
  ...rejects.map(({ reason }) => reason),
];

describe.each([
  ['whole', {}],
  ['streamed', { limits: SMALL, sizes: [5] }],
])('a list that is read %s', (_, how) => {
  test.each([
    ['Records', `{"Records":[${A},${B}]}\n{ "records" : [\n${C},\n${D}\n] }`, FIELDS],
    ['found from the fields', `{"v":1,"data":{"log":[${A},${B}]}}{"data":{"log":[${C},${D}],"v":1}}`, FIELDS],
    ['named', `{"id":1,"parts":[${A},${B}]}{"id":2,"parts":[${C},${D}]}`, { ...FIELDS, records: '$.parts[*]' }],
    ['in a top-level array', `[{"Records":[${A},${B}]},{"Records":[${C},${D}]}]`, FIELDS],
  ])('gives each item, at its own offset: %s', async (_, text, options) => {
    const { events, rejects } = await read(text, options, how);
    expect([rejects, events.map(({ row, offset }) => [row.data, offset])]).toEqual([
      [],
      [A, B, C, D].map((each) => [each, text.indexOf(each)]),
    ]);
  });

  test('keeps what stands before it', async () => {
    const { events } = await read(`{"shop":"x","log":[${A},${B}]}`, FIELDS, how);
    expect(JSON.parse(events[1].row._extra)).toEqual({ _wrappers: [{ wrapper: 'list', in: { shop: 'x', log: [] } }] });
  });

  test('and rejects what stands beside it, where that is much', async () => {
    const limits = how.limits && { recordBytes: 5100 };
    const text = `{"log":[${[A, B, C, D]}],"other":"${'x'.repeat(5000)}"}`;
    expect(outline(await read(text, FIELDS, { limits }))).toEqual(['abcd', 'beside_records']);
  });

  test('loses only the record in which it is cut, and always says so', async () => {
    const text = `{"records":[${[A, B, C]}]}`;
    for (let length = text.indexOf(A) + 1; length < text.length; length++) {
      const cut = text.slice(0, length);
      const whole = [...'abc'].filter((id) => cut.includes(item(id))).join('');
      expect([cut, ...outline(await read(cut, FIELDS, how))]).toEqual([cut, whole, expect.any(String)]);
    }
  });

  test.each([
    ['a damaged item', `{"records":[${A},{"id":"x","at":\0\0},${B},${C}]}`, ['abc', 'invalid_json']],
    ['a damaged last item', `{"records":[${A},{"id":"x",\0}]}\n{"records":[${B},${C}]}`, ['abc', 'invalid_json']],
    ['an item with NaN', `{"records":[${A},${item('x').replace('17', 'NaN,"y":17')},${B}]}`, ['ab', 'invalid_json']],
    ['a cut before the next object', `{"records":[${A},{"id":"x{"records":[${B},${C}]}`, ['abc', 'invalid_json']],
  ])('goes on after %s', async (_, text, expected) => expect(outline(await read(text, FIELDS, how))).toEqual(expected));
});

test.each([
  ['a record with a named field', `{"at":1,"Records":[${A}]}`, '-'],
  ['a record that lacks the fields, among those that have them', `${A}{"log":[${B}]}`, 'a-'],
  ['an object with two lists that fit', `{"old":[${A}],"new":[${B}]}`, '-'],
  ['an object whose items lack a named field', '{"log":[{"id":"a"}]}', '-'],
])('%s stays one row', async (_, text, ids) => expect(outline(await read(text))).toEqual([ids]));

test("a damaged event's own list gives no rows", async () => {
  expect(outline(await read('{"parts":[{"id":"p"},{"id":"q"}],"id":"cu', { idField: 'id' }))).toEqual([
    '',
    'truncated_record',
  ]);
});

test('with no named field, only an object with nothing but Records is opened', async () => {
  expect(outline(await read(`{"Records":[${A},${B}]}{"Records":[${A},${B}],"n":1}{"log":[${A},${B}]}`, {}))).toEqual([
    '----',
  ]);
});

test("CloudTrail's digest and an empty list are skipped, and revision 1 opens nothing", async () => {
  const text = `{"digestStartTime":"x","digestS3Bucket":"b","logFiles":[]}{"Records":[]}{"Records":[${A},${B}]}`;
  const [now, before] = [await read(text), await read(text, FIELDS, { revision: 1 })];
  expect([...outline(now), now.skipped, ...outline(before), before.skipped]).toEqual(['ab', 2, '---', 0]);
});
